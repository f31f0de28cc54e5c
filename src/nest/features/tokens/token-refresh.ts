import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Background } from '../../../core/background.js';
import { busy, invalidCredentials } from '../../../core/errors.js';
import { EventHub } from '../../../core/events.js';
import { narrowToScope } from '../../../core/narrowing.js';
import type { Principal } from '../../../core/principal.js';
import { ipOf, type AuthRequest } from '../../../core/request.js';
import { MechanismChain } from '../../../mechanisms/chain.js';
import { isInTenantOf } from '../../../mechanisms/tenant.js';
import { Settings } from '../../options/settings.js';
import { SignIns, type LiveSignIn } from '../sign-ins/sign-ins.js';
import { AccessTokens, type TokenResponse } from './access-tokens.js';
import { afterAnswer } from './after-answer.js';
import { isInGrace, spend, spentIn, withSpent, type RefreshChain } from './refresh-chain.js';
import { RefreshToken } from './refresh-token.js';
import { withinScope } from './scope.js';
import { refuseWithoutRefresh } from './token-services.js';
import { tokenDetailsOf, TokenSignIns, type TokenDetails } from './token-sign-ins.js';

/** How long to wait for word that a successor was delivered, before its answer counts as lost. */
const DELIVERY_WAITS_MS = [10, 20, 40, 80, 160, 320, 640];
const MAX_READS = 20;

/**
 * Trades a refresh token for its successor, in one compare-and-swap.
 *
 * A crash or an outage can lose the answer after that write, and the client then comes back with a
 * spent token, perhaps much later. So reuse counts as theft only once the answer is known to be out.
 */
@Injectable()
export class TokenRefresh {
  readonly isOn: boolean;
  private readonly graceMs: number;

  constructor(
    private readonly settings: Settings,
    private readonly tokens: AccessTokens,
    private readonly tokenSignIns: TokenSignIns,
    private readonly signIns: SignIns,
    private readonly mechanisms: MechanismChain,
    private readonly events: EventHub,
    private readonly background: Background,
  ) {
    this.isOn = tokenSignIns.settings !== undefined;
    this.graceMs = (tokenSignIns.settings?.graceSeconds ?? 0) * 1000;
  }

  async run(
    text: string,
    request: AuthRequest | undefined,
    wanted?: readonly string[],
  ): Promise<TokenResponse> {
    if (!this.isOn) refuseWithoutRefresh();
    try {
      const token = RefreshToken.parse(text);
      if (!token) throw invalidCredentials('a malformed refresh token');
      return await this.trade(token, request, wanted);
    } catch (error) {
      if (request) this.mechanisms.reportFailure(error, 'bearer', request);
      throw error;
    }
  }

  private async trade(
    token: RefreshToken,
    request: AuthRequest | undefined,
    wanted: readonly string[] | undefined,
  ): Promise<TokenResponse> {
    // A slow store must not use up the grace.
    const arrivedAt = Date.now();
    const waits = [...DELIVERY_WAITS_MS];
    for (let read = 0; read < MAX_READS; read++) {
      const live = await this.find(token, request);
      const details = tokenDetailsOf(live);
      const spent = spentIn(details.chain, token);
      const isLate = spent
        ? !isInGrace(spent, arrivedAt, this.graceMs)
        : token.digest !== details.chain.live;
      if (isLate && (!spent || spent.isDelivered)) return this.endForReuse(live, request);
      if (isLate && waits.length > 0) {
        await sleep(waits.shift());
        continue;
      }

      // Whatever refuses it comes before the write, and so leaves the token unspent.
      const principal = await this.admit(live);
      const scope = withinScope(wanted, details.scope);
      const chain = spent && !isLate ? details.chain : await this.write(live, token);
      if (!chain) continue;

      const { salt, isDelivered } = spentIn(chain, token)!;
      const response = await this.tokenSignIns.respond(
        token.successor(salt, this.tokens.settings!.key.refresh),
        { owner: principal, provedAt: live.session.provedAt, scope },
      );
      if (request) this.mechanisms.reportSuccess(principal, request);
      if (!isDelivered) afterAnswer(request, () => this.noteDelivery(token));
      return response;
    }
    throw busy();
  }

  private async find(token: RefreshToken, request: AuthRequest | undefined): Promise<LiveSignIn> {
    const live = await this.tokenSignIns.findLive(token.sessionId, request);
    if (!live) throw invalidCredentials('the refresh token is unknown, or its sign-in has ended');
    if (request && !isInTenantOf(request, live.session.owner, this.settings.tenantOf)) {
      throw invalidCredentials('credentials of another tenant', live.user.username);
    }
    return live;
  }

  private async admit(live: LiveSignIn): Promise<Principal> {
    const principal = await this.signIns.admit(live);
    const { scope } = tokenDetailsOf(live);
    return scope ? narrowToScope(principal, scope, this.settings.roles) : principal;
  }

  /**
   * Spends the live token, or starts anew the grace of one whose answer was lost. Gives `undefined`
   * if another request wrote first.
   */
  private async write(live: LiveSignIn, token: RefreshToken): Promise<RefreshChain | undefined> {
    const details = tokenDetailsOf(live);
    const [now, key] = [Date.now(), this.tokens.settings!.key.refresh];
    const chain = spentIn(details.chain, token)
      ? withSpent(details.chain, token, { at: now })
      : spend(details.chain, token, { now, graceMs: this.graceMs, key });
    return (await this.signIns.renew(live, { ...details, chain })) ? chain : undefined;
  }

  private noteDelivery(token: RefreshToken): void {
    this.background.run(`delivered ${token.digest}`, () =>
      this.signIns.changeDetails(token.sessionId, (details) => {
        const { chain } = details as TokenDetails;
        if (spentIn(chain, token)?.isDelivered !== false) return undefined;
        return { ...details, chain: withSpent(chain, token, { isDelivered: true }) };
      }),
    );
  }

  private async endForReuse(
    { session, user }: LiveSignIn,
    request: AuthRequest | undefined,
  ): Promise<never> {
    const { hash: sessionId, owner } = session;
    if (await this.signIns.remove(sessionId)) {
      const origin = { ip: ipOf(request), tenant: owner.tenant };
      this.events.emit({ type: 'refreshTokenReused', userId: owner.id, sessionId }, origin);
      this.events.emit({ type: 'signedOut', userId: owner.id, sessionId }, origin);
    }
    throw invalidCredentials('a spent refresh token, whose sign-in has now ended', user.username);
  }
}
