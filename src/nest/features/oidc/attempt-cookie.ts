import { parse, serialize } from 'cookie';
import { looksLikeSecret } from '../../../core/ids.js';
import type { AuthRequest } from '../../../core/request.js';
import type { SessionSettings } from '../sessions/session-options.js';

/** Holds the secret by which an attempt knows the browser that began it. Its tabs share one. */
export class AttemptCookie {
  private readonly name: string;

  constructor(
    private readonly session: SessionSettings,
    private readonly isSecure: boolean,
  ) {
    // The prefix keeps a neighbouring subdomain from planting a secret that it knows.
    const prefix = isSecure && session.domain === undefined ? '__Host-' : '';
    this.name = `${prefix}${session.cookieName.replace(/^__(Host|Secure)-/i, '')}.oidc`;
  }

  secretOf({ headers }: AuthRequest): string | undefined {
    const secret = parse(headers.cookie ?? '')[this.name];
    return secret !== undefined && looksLikeSecret(secret) ? secret : undefined;
  }

  holding(secret: string, seconds: number): string {
    return serialize(this.name, secret, {
      domain: this.session.domain,
      path: '/',
      httpOnly: true,
      // Whatever the session's cookie has, this one must come back from the provider's site.
      sameSite: 'lax',
      secure: this.isSecure,
      maxAge: seconds,
    });
  }
}
