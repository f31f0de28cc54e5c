import { createHmac } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { invalidCredentials } from '../../../core/errors.js';
import type { Principal } from '../../../core/principal.js';
import type { AuthRequest } from '../../../core/request.js';
import type { Traded } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Settings } from '../../options/settings.js';
import { SignIns, type LiveSignIn, type SignInLookup } from '../sign-ins/sign-ins.js';
import { AccessTokens, type Grant, type TokenResponse } from './access-tokens.js';
import { jwtOf, type RefreshSettings } from './jwt-options.js';
import { newChain, type RefreshChain } from './refresh-chain.js';
import { RefreshToken } from './refresh-token.js';

const SIGNER_ID_LENGTH = 16;

/** What a sign-in by tokens keeps in `StoredSession.details`. */
export interface TokenDetails {
  chain: RefreshChain;
  /** Another app on the same database must not trade its refresh token for an access token. */
  signer: string;
  scope?: readonly string[];
}

/** Tokens with a stored sign-in behind them, which `jwt.refresh` turns on. */
@Injectable()
export class TokenSignIns {
  readonly settings: RefreshSettings | undefined;
  /** Stands for the key, the issuer and the audience. */
  private readonly signer: string = '';

  constructor(
    settings: Settings,
    private readonly tokens: AccessTokens,
    private readonly signIns: SignIns,
    private readonly directories: UserDirectories,
  ) {
    this.settings = jwtOf(settings).refresh || undefined;
    if (!this.settings) return;
    const { key, issuer, audience } = tokens.settings!;
    const digest = createHmac('sha256', key.refresh).update(JSON.stringify([issuer, audience]));
    this.signer = digest.digest('base64url').slice(0, SIGNER_ID_LENGTH);
  }

  async start(
    actor: Principal,
    traded: Traded,
    request: AuthRequest | undefined,
    scope: readonly string[] | undefined,
  ): Promise<TokenResponse> {
    const token = RefreshToken.first();
    const { signer } = this;
    const details: TokenDetails = { chain: newChain(token), signer, ...(scope && { scope }) };
    await this.signIns.start(this.lookupFor(token.sessionId), traded, { actor, request }, details);
    return this.respond(token, { owner: traded.owner, provedAt: traded.provedAt, scope });
  }

  async admit(id: string, username: string, request: AuthRequest): Promise<Principal> {
    if (!this.settings) {
      const reason = 'a token with a sign-in, and the option "jwt.refresh" is off';
      throw invalidCredentials(reason, username);
    }
    const live = await this.findLive(id, request);
    if (!live) throw invalidCredentials('the sign-in has ended', username);
    const principal = await this.signIns.admit(live);
    this.signIns.keepAlive(live, request);
    return principal;
  }

  async findLive(id: string, request: AuthRequest | undefined): Promise<LiveSignIn | undefined> {
    const live = await this.signIns.findLive(
      this.lookupFor(id),
      await this.directories.for(request),
    );
    return live && tokenDetailsOf(live).signer === this.signer ? live : undefined;
  }

  async respond(token: RefreshToken, grant: Omit<Grant, 'basis'>): Promise<TokenResponse> {
    const basis = { kind: 'signIn', id: token.sessionId } as const;
    return { ...(await this.tokens.sign({ ...grant, basis })), refresh_token: token.text };
  }

  private lookupFor(id: string): SignInLookup {
    const stampKey = this.tokens.settings!.key.stamp;
    return { id, scheme: 'bearer', stampKey, limits: this.settings! };
  }
}

export function tokenDetailsOf({ session }: LiveSignIn): TokenDetails {
  return session.details as TokenDetails;
}
