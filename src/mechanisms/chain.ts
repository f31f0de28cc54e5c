import { AuthError, invalidCredentials } from '../core/errors.js';
import type { EventHub } from '../core/events.js';
import type { Principal } from '../core/principal.js';
import { ipOf, occasionOf, type AuthRequest } from '../core/request.js';
import type { Mechanism, TenantOf } from './mechanism.js';
import { isInTenantOf } from './tenant.js';

type Answer = Promise<Principal | undefined> | undefined;

/** What each mechanism has answered for one request that is checked more than once. */
export type Answers = Map<Mechanism, Answer | 'outdated'>;

/** Has the next check read the credentials anew, without reporting their success twice. */
export function outdate(answers: Answers): void {
  for (const [mechanism, answer] of answers)
    if (answer && !mechanism.isAskedOnce) answers.set(mechanism, 'outdated');
}

/** Asks the mechanisms in order. The first that finds its credentials decides. */
export class MechanismChain {
  private listed: readonly Mechanism[] | undefined;
  private readonly refusalChallenges = new WeakMap<AuthError, string>();

  /** `list` is called on first use, so that an app's mechanism can depend on this module. */
  constructor(
    private readonly list: () => readonly Mechanism[],
    private readonly tenantOf: TenantOf,
    private readonly events: EventHub,
  ) {}

  /** The mechanisms that are on, without the test kit's; with `schemes`, only those. */
  offered(schemes?: readonly string[]): Mechanism[] {
    return this.all().filter(
      ({ scheme, answersAnyScheme, isUnlisted }) =>
        !answersAnyScheme && !isUnlisted && (schemes?.includes(scheme) ?? true),
    );
  }

  /** The schemes that are on, each once. */
  schemes(): string[] {
    return [...new Set(this.offered().map(({ scheme }) => scheme))];
  }

  /** With `schemes`, credentials of any other count as absent. */
  async identify(
    request: AuthRequest,
    schemes: readonly string[] | undefined,
    answers?: Answers,
  ): Promise<Principal | undefined> {
    for (const mechanism of this.all()) {
      if (schemes && !mechanism.answersAnyScheme && !schemes.includes(mechanism.scheme)) continue;
      const isRepeat = answers?.has(mechanism) ?? false;
      const kept = isRepeat ? answers!.get(mechanism) : 'outdated';
      try {
        const answer = kept === 'outdated' ? ask(mechanism, request) : kept;
        answers?.set(mechanism, answer);
        const principal = answer && (await answer);
        if (!principal || schemes?.includes(principal.scheme) === false) continue;
        if (!isInTenantOf(request, principal, this.tenantOf)) {
          throw invalidCredentials('credentials of another tenant', principal.username);
        }
        if (!isRepeat) this.reportSuccess(principal, request);
        return principal;
      } catch (error) {
        if (kept === 'outdated') this.reportFailure(error, mechanism.scheme, request);
        const challenge = mechanism.challengeAfterRefusal?.(request);
        if (challenge && error instanceof AuthError) this.refusalChallenges.set(error, challenge);
        throw error;
      }
    }
    return undefined;
  }

  /** Adds what the mechanism that threw `error` has to say, in place of its plain challenge. */
  withRefusal(challenges: string[], error: AuthError): string[] {
    const refusal = this.refusalChallenges.get(error);
    if (refusal === undefined) return challenges;
    const plain = challenges.findIndex((challenge) => refusal.startsWith(`${challenge},`));
    return plain < 0 ? [...challenges, refusal] : challenges.with(plain, refusal);
  }

  reportSuccess(actor: Principal, request: AuthRequest): void {
    if (!this.events.observed) return;
    // A connection has been reported at its handshake.
    const occasion = occasionOf(request);
    if (occasion === 'message' || occasion === 'recheck') return;
    this.events.emit({ type: 'authenticated' }, { actor, ip: ipOf(request), tenant: actor.tenant });
  }

  reportFailure(error: unknown, scheme: string, request: AuthRequest): void {
    if (!this.events.observed || !(error instanceof AuthError)) return;
    const { reason = error.message, username = null } = error.details;
    this.events.emit(
      { type: 'authenticationFailed', scheme, username, errorCode: error.code, reason },
      { ip: ipOf(request), tenant: this.tenantOrNull(request) },
    );
  }

  tenantOrNull(request: AuthRequest): string | null {
    try {
      return this.tenantOf(request);
    } catch {
      return null;
    }
  }

  private all(): readonly Mechanism[] {
    return (this.listed ??= this.list().flatMap((each) => each.alternatives ?? each));
  }
}

function ask(mechanism: Mechanism, request: AuthRequest): Answer {
  try {
    return mechanism.authenticate(request);
  } catch (error) {
    return Promise.reject(error as Error);
  }
}
