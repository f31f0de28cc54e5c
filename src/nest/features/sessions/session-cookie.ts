import { parse, serialize } from 'cookie';
import { looksLikeSecret } from '../../../core/ids.js';
import type { AuthRequest } from '../../../core/request.js';
import type { SessionSettings } from './session-options.js';

const MAX_COOKIE_LENGTH = 4096;

/** Reads and writes the cookie that holds a session's secret. */
export class SessionCookie {
  private readonly isAlwaysSecure: boolean;

  constructor(
    private readonly settings: SessionSettings,
    publicUrl: string | undefined,
  ) {
    // Browsers drop these two kinds of cookie unless they are `Secure`.
    const mustBeSecure =
      settings.sameSite === 'none' || /^__(Host|Secure)-/i.test(settings.cookieName);
    this.isAlwaysSecure = mustBeSecure || (publicUrl?.startsWith('https:') ?? false);
  }

  /** A browser sends one cookie of a name for each domain and path that has set one. */
  secretsOf({ headers }: AuthRequest): string[] {
    const { cookieName } = this.settings;
    const values = (headers.cookie?.split(';') ?? [])
      .filter((pair) => pair.includes(cookieName) && pair.length <= MAX_COOKIE_LENGTH)
      .map((pair) => parse(pair)[cookieName] ?? '');
    return [...new Set(values)].filter(looksLikeSecret);
  }

  holding(secret: string, request: AuthRequest): string {
    const { persistent, maxSeconds } = this.settings;
    return this.write(secret, request, persistent ? { maxAge: Math.ceil(maxSeconds) } : {});
  }

  cleared(request: AuthRequest): string {
    return this.write('', request, { maxAge: 0, expires: new Date(0) });
  }

  private write(value: string, request: AuthRequest, lifetime: object): string {
    const { cookieName, domain, sameSite } = this.settings;
    const secure = this.isAlwaysSecure || request.protocol === 'https';
    return serialize(cookieName, value, {
      domain,
      path: '/',
      httpOnly: true,
      sameSite,
      secure,
      ...lifetime,
    });
  }
}

/** The settings with which a browser would drop the cookie, so that nobody could sign in. */
export function cookieProblems(
  { cookieName, domain }: SessionSettings,
  publicUrl: string | undefined,
): string[] {
  if (domain === undefined) return [];
  if (/^__Host-/i.test(cookieName)) {
    return [
      'The option "session.domain" cannot go with a "cookieName" that starts with "__Host-": ' +
        'browsers drop such a cookie. Start the name with "__Secure-".',
    ];
  }
  if (publicUrl && !`.${new URL(publicUrl).hostname}`.endsWith(`.${domain}`)) {
    return [
      'The option "session.domain" must be the host of "publicUrl" or a domain above it, ' +
        'or browsers drop the cookie.',
    ];
  }
  return [];
}
