import { Injectable } from '@nestjs/common';
import { invalidCredentials } from '../../../core/errors.js';
import { narrowToScope } from '../../../core/narrowing.js';
import { addToOrigin } from '../../../core/origin.js';
import { withProvedAt, type Principal } from '../../../core/principal.js';
import type { AuthRequest } from '../../../core/request.js';
import { SignIn, type Trade } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Settings } from '../../options/settings.js';
import { SignIns } from '../sign-ins/sign-ins.js';
import { AccessTokens, type Claims, type TokenResponse } from './access-tokens.js';
import { KeyTokens } from './key-tokens.js';
import { refuseWithoutKey } from './token-services.js';
import { TokenSignIns } from './token-sign-ins.js';
import { tokenExpired } from './token-errors.js';

export type { TokenResponse };

/** Tokens that this app signs. The user, and what the token rests on, are read on every request. */
@Injectable()
export class OwnTokens {
  readonly settings: AccessTokens['settings'];
  private readonly roles: Settings['roles'];
  private readonly trade: Trade | undefined;

  constructor(
    { roles }: Settings,
    private readonly tokens: AccessTokens,
    private readonly tokenSignIns: TokenSignIns,
    private readonly signIns: SignIns,
    private readonly keyTokens: KeyTokens,
    private readonly directories: UserDirectories,
    private readonly signIn: SignIn,
  ) {
    this.settings = tokens.settings;
    this.roles = roles;
    this.trade = this.settings && signIn.addIssuer();
  }

  async issue(
    principal: Principal,
    request: AuthRequest | undefined,
    scope?: readonly string[],
  ): Promise<TokenResponse> {
    if (!this.trade) refuseWithoutKey();
    const traded = await this.trade(principal, request);
    if (this.tokenSignIns.settings)
      return this.tokenSignIns.start(principal, traded, request, scope);
    const { user, owner, directory, provedAt, enrolment } = traded;
    const stamp = directory.stampOf(user, this.settings!.key.stamp);
    return this.tokens.sign({
      owner,
      basis: { kind: 'password', stamp },
      scope,
      provedAt,
      enrolment,
    });
  }

  /** Gives `undefined` for a token whose signature has not been checked yet. */
  recall(token: string, request: AuthRequest): Promise<Principal> | undefined {
    const claims = this.tokens.recall(token);
    return claims && this.admit(claims, request);
  }

  async verify(token: string, request: AuthRequest): Promise<Principal> {
    return this.admit(await this.tokens.verify(token), request);
  }

  private async admit(claims: Claims, request: AuthRequest): Promise<Principal> {
    if (this.tokens.hasExpired(claims)) throw tokenExpired();
    const principal = await this.principalOf(claims, request);
    const { id, username } = claims.owner;
    if (principal.id !== id) throw invalidCredentials('the token is for another user', username);
    addToOrigin(principal, { token: claims });
    return claims.scope ? narrowToScope(principal, claims.scope, this.roles) : principal;
  }

  private principalOf(claims: Claims, request: AuthRequest): Promise<Principal> {
    const { basis, owner } = claims;
    switch (basis.kind) {
      case 'password':
        return this.admitByStamp(basis, claims, request);
      case 'signIn':
        return this.tokenSignIns.admit(basis.id, owner.username, request);
      case 'key':
        return this.keyTokens.admit(basis, claims.isDelegated, request);
    }
  }

  private async admitByStamp(
    { stamp: value, sessionId }: { stamp: unknown; sessionId?: string | undefined },
    { owner, provedAt, enrolment }: Claims,
    request: AuthRequest,
  ): Promise<Principal> {
    const directory = await this.directories.for(request);
    const user = await (sessionId === undefined
      ? directory.findOwner(owner)
      : this.signIns.userOf(sessionId, directory));
    const principal = await this.signIn.admit(user, directory, {
      kind: 'token',
      scheme: 'bearer',
      username: owner.username,
      stamp: { value, key: this.settings!.key.stamp },
      enrolment,
    });
    if (sessionId !== undefined) principal.sessionId = sessionId;
    return withProvedAt(principal, provedAt);
  }
}
