import { Inject, Injectable, Optional } from '@nestjs/common';
import { z } from 'zod';
import { Background } from '../core/background.js';
import type { Principal } from '../core/principal.js';
import type { AuthRequest } from '../core/request.js';
import { parseInput } from '../management/input.js';
import { Refusals } from './check/refusals.js';
import { credentialsBody, otpIn, PasswordRoutes } from './features/passwords/password-routes.js';
import { NO_SESSIONS, SESSION_SERVICES } from './features/sessions/session-services.js';
import { AppPrincipals } from './features/sign-ins/app-principals.js';
import type { TokenResponse } from './features/tokens/own-tokens.js';
import { NO_TOKENS, TOKEN_SERVICES } from './features/tokens/token-services.js';
import type { HttpResponse } from './http/exchange.js';

const refreshArguments = z.object({ refreshToken: z.string() });

/** Does what the `/auth` routes do, for an app's own sign-in route. It throws as they would. */
@Injectable()
export class Authenticator {
  /** @internal */
  constructor(
    private readonly passwords: PasswordRoutes,
    private readonly appPrincipals: AppPrincipals,
    private readonly refusals: Refusals,
    private readonly background: Background,
    @Optional() @Inject(TOKEN_SERVICES) private readonly tokens = NO_TOKENS,
    @Optional() @Inject(SESSION_SERVICES) private readonly sessions = NO_SESSIONS,
  ) {}

  /** Gives the user, with the scheme `'basic'`. The lockout counts by the request's address. */
  verifyPassword(
    username: string,
    password: string,
    request: AuthRequest,
    options: {
      /** A code or a recovery code, which a user with a second factor needs. */
      otp?: string | undefined;
    } = {},
  ): Promise<Principal> {
    return this.run('verifyPassword', request, async () => {
      const given = parseInput(credentialsBody, { username, password });
      return (await this.passwords.verifyGiven(given, request, { otp: otpIn(options) })).principal;
    });
  }

  /**
   * Gives an enabled user, with the scheme `'app'` and no password check: for a person whom the app
   * has just verified in another way, or for a job's `runAs`.
   */
  principalFor(
    user: { id: string | number } | { username: string },
    options: {
      /** Gives the tenant, and is what a request-scoped store gets. */
      request?: AuthRequest;
      /** The user's tenant; that of the request unless given. */
      tenant?: string | null;
      /** Route parameters, such as `{ org: '7' }`, whose membership roles join the user's own. */
      params?: Readonly<Record<string, string>>;
      /** Without a code, a user with a second factor buys no token, session or key. */
      otp?: string | undefined;
      /** Gives a user who has a second factor the roles of `twoFactor.requiredFor`, with no code. */
      forJob?: boolean;
    } = {},
  ): Promise<Principal> {
    return this.run('principalFor', options.request, () => this.appPrincipals.find(user, options));
  }

  /** Refuses a principal from a key or a token. Only a request-scoped store needs `request`. */
  issueToken(principal: Principal, request?: AuthRequest): Promise<TokenResponse> {
    return this.run('issueToken', request, () => this.tokens.own.issue(principal, request));
  }

  /** Spends a refresh token. With `request`, a client that never got the answer may ask again. */
  refresh(refreshToken: string, request?: AuthRequest): Promise<TokenResponse> {
    return this.run('refresh', request, () => {
      const given = parseInput(refreshArguments, { refreshToken });
      return this.tokens.refresh.run(given.refreshToken, request);
    });
  }

  /**
   * A token with which another service, on the same database and `jwt` key, acts for this caller.
   * It has the caller's limits, ends with its key or sign-in, and buys no other token.
   */
  delegate(
    principal: Principal,
    settings: {
      /** 60 unless given, and at most 3600. */
      ttlSeconds?: number;
    } = {},
  ): Promise<TokenResponse> {
    return this.run('delegate', undefined, () => this.tokens.delegation.issue(principal, settings));
  }

  /** Sets a new session's cookie on the platform's response. Refuses as `issueToken` does. */
  startSession(principal: Principal, request: AuthRequest, response: object): Promise<void> {
    return this.run('startSession', request, () =>
      this.sessions.start(principal, request, response as HttpResponse),
    );
  }

  /** Ends the request's session, if it has one, and clears the cookie. */
  endSession(request: AuthRequest, response: object): Promise<void> {
    return this.run('endSession', request, () =>
      this.sessions.end(request, response as HttpResponse),
    );
  }

  private run<Result>(
    method: string,
    request: AuthRequest | undefined,
    call: () => Promise<Result>,
  ): Promise<Result> {
    return this.refusals.translate({ name: `Authenticator.${method}` }, request, () =>
      this.background.ready().then(call),
    );
  }
}
