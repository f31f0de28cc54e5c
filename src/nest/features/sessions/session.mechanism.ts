import { hash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { accessDenied, AuthError } from '../../../core/errors.js';
import { newSecret } from '../../../core/ids.js';
import type { Principal } from '../../../core/principal.js';
import { hasJsonBody, type AuthRequest } from '../../../core/request.js';
import { parseBasic } from '../../../mechanisms/authorization.js';
import { CrossSiteCheck } from '../../../mechanisms/cross-site.js';
import { challengeFor, sentIn, type Mechanism } from '../../../mechanisms/mechanism.js';
import { SignIn, type Trade } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Links } from '../../endpoints/links.js';
import { addCookie, keepOutOfCaches, type HttpResponse } from '../../http/exchange.js';
import { Settings } from '../../options/settings.js';
import { SignIns, type SignInLookup } from '../sign-ins/sign-ins.js';
import { SessionCookie } from './session-cookie.js';
import {
  sessionOptions,
  sessionSchema,
  SIGN_IN_PAGE,
  type SessionSettings,
} from './session-options.js';
import { refuseWithoutSessions } from './session-services.js';

const MAX_COOKIES = 10;

/** An opaque cookie that stands for a stored session. */
@Injectable()
export class SessionMechanism implements Mechanism {
  readonly scheme = 'session';
  readonly isOn: boolean;
  readonly challenge: string;
  readonly security: Record<string, object>;
  /** While sessions are off, the defaults. */
  readonly settings: SessionSettings;
  private readonly cookie: SessionCookie;
  private readonly trade: Trade | undefined;

  constructor(
    settings: Settings,
    private readonly directories: UserDirectories,
    signIn: SignIn,
    private readonly signIns: SignIns,
    private readonly crossSite: CrossSiteCheck,
    private readonly links: Links,
  ) {
    const { session } = settings.of(sessionOptions);
    this.isOn = session !== false;
    this.settings = session || sessionSchema.parse({});
    this.cookie = new SessionCookie(this.settings, settings.options.publicUrl);
    this.trade = session ? signIn.addIssuer() : undefined;
    this.challenge = challengeFor('Session', settings.options.realm);
    this.security = { session: sentIn('cookie', this.settings.cookieName, 'Set by signing in.') };
  }

  signInPage(request: AuthRequest): string | undefined {
    const { loginPage } = this.settings;
    if (loginPage === undefined) return this.links.to(SIGN_IN_PAGE, request);
    return this.links.pathsFor(request).ofPage(loginPage);
  }

  authenticate(request: AuthRequest): Promise<Principal | undefined> | undefined {
    const secrets = this.cookie.secretsOf(request);
    const isUsable = secrets.length > 0 && secrets.length <= MAX_COOKIES;
    return isUsable ? this.verify(secrets, request) : undefined;
  }

  isCarriedBy(request: AuthRequest): boolean {
    return this.cookie.secretsOf(request).length > 0;
  }

  /** Ends the session that the request carries, and sets the cookie of a new one. */
  async start(principal: Principal, request: AuthRequest, response: HttpResponse): Promise<void> {
    if (!this.trade) refuseWithoutSessions();
    this.crossSite.check(request, isBasicWithJson);
    const traded = await this.trade(principal, request);
    if (traded.user.serviceAccount) throw accessDenied('a service account gets no session');
    const secret = newSecret();
    await this.remove(request);
    await this.signIns.start(this.lookupFor(secret), traded, { actor: principal, request });
    addCookie(response, this.cookie.holding(secret, request));
    keepOutOfCaches(response);
  }

  async end(request: AuthRequest, response: HttpResponse): Promise<void> {
    if (!this.isOn) refuseWithoutSessions();
    this.crossSite.check(request);
    await this.remove(request);
    addCookie(response, this.cookie.cleared(request));
  }

  /** A session that has ended counts as absent: the browser cannot know to stop sending it. */
  private async verify(secrets: string[], request: AuthRequest): Promise<Principal | undefined> {
    const directory = await this.directories.for(request);
    const found = await Promise.all(
      secrets.map((secret) => this.signIns.findLive(this.lookupFor(secret), directory)),
    );
    const [live, another] = found.filter((entry) => entry !== undefined);
    // A neighbouring subdomain may have planted one of them, and nothing says which.
    if (!live || another) return undefined;

    this.crossSite.check(request);
    try {
      const principal = await this.signIns.admit(live);
      this.signIns.keepAlive(live, request);
      return principal;
    } catch (error) {
      if (error instanceof AuthError && error.code === 'INVALID_CREDENTIALS') return undefined;
      throw error;
    }
  }

  private async remove(request: AuthRequest): Promise<void> {
    const ids = this.cookie.secretsOf(request).slice(0, MAX_COOKIES).map(hashOf);
    await Promise.all(ids.map((id) => this.signIns.signOut(id, request)));
  }

  private lookupFor(secret: string): SignInLookup {
    return { id: hashOf(secret), scheme: 'session', stampKey: secret, limits: this.settings };
  }
}

function hashOf(secret: string): string {
  return hash('sha256', secret, 'hex');
}

function isBasicWithJson(request: AuthRequest): boolean {
  return hasJsonBody(request) && parseBasic(request.headers.authorization) !== 'not-basic';
}
