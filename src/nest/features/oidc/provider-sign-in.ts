import { ForbiddenException, Injectable } from '@nestjs/common';
import { accessDenied, describeError } from '../../../core/errors.js';
import type { Principal } from '../../../core/principal.js';
import { MechanismChain } from '../../../mechanisms/chain.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import { log } from '../../options/injection.js';
import { BrowserSignIn } from '../sessions/browser-sign-in.js';
import { SessionMechanism } from '../sessions/session.mechanism.js';
import type { Attempt } from './attempts.js';
import { carriedSession } from './carried-session.js';
import { ExplainedRefusal } from './explained-refusal.js';
import { LocalUsers } from './local-users.js';
import type { Claims } from './provider-client.js';
import { Providers, type Provider } from './providers.js';
import { Visits } from './visits.js';

export const SCHEME = 'oidc';

/** How far a provider's clock may be ahead of ours. */
const CLOCK_TOLERANCE_MS = 60_000;

interface HookData {
  provider: string;
  claims: Claims;
}

/** Signs a browser in on a provider's word. */
@Injectable()
export class ProviderSignIn {
  constructor(
    private readonly providers: Providers,
    private readonly visits: Visits,
    private readonly users: LocalUsers,
    private readonly browserSignIn: BrowserSignIn,
    private readonly sessions: SessionMechanism,
    private readonly chain: MechanismChain,
  ) {
    if (providers.isOn)
      browserSignIn.beforeSession(SCHEME, (user, data) => this.askApp(user, data as HookData));
  }

  /** Gives the provider's URL. */
  async begin(request: HttpRequest, response: HttpResponse): Promise<string> {
    const tenant = this.chain.tenantOrNull(request);
    // Whoever has a session already is here for a fresh sign-in, or for another account.
    const asksAgain = (await carriedSession(this.sessions, tenant, request)) !== undefined;
    return this.visits.begin({ tenant, asksAgain, sessionId: undefined }, request, response);
  }

  /** Gives where the browser goes next, or `undefined` if a second step has answered. */
  async finish(
    provider: Provider,
    attempt: Attempt,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<string | undefined> {
    const claims = await this.visits.claimsOf(provider, attempt, request);
    const user = await this.users.userFor(provider, claims, attempt.tenant, request);
    // Here as well, so that neither the app's hook nor a second step sees a service account.
    if (user.serviceAccount) throw accessDenied('a service account gets no session');
    const provedAt = provedAtIn(claims);
    if (attempt.asksAgain && provedAt === undefined)
      this.visits.warn(provider, 'sent no usable "auth_time", so its sign-ins are never fresh.');

    const data: HookData = { provider: provider.name, claims };
    const hook = provider.onSignIn && { name: SCHEME, data };
    const { returnTo } = attempt;
    const proof = { kind: 'provider', scheme: SCHEME, provedAt, returnTo, hook } as const;
    return this.browserSignIn.finish(user, proof, request, response);
  }

  private async askApp(user: Principal, { provider: name, claims }: HookData): Promise<void> {
    const provider = this.providers.named(name);
    try {
      await provider.onSignIn?.(user, claims);
    } catch (error) {
      const reason = `"oidc.${name}.onSignIn" threw: ${describeError(error)}`;
      if (error instanceof ForbiddenException)
        throw new ExplainedRefusal('ACCESS_DENIED', error.message, reason);
      log.warn(reason);
      throw accessDenied(reason);
    }
  }
}

function provedAtIn({ auth_time: seconds }: Claims): number | undefined {
  const now = Date.now();
  if (typeof seconds !== 'number' || seconds * 1000 > now + CLOCK_TOLERANCE_MS) return undefined;
  return Math.min(Math.floor(Math.max(seconds, 0) * 1000), now);
}
