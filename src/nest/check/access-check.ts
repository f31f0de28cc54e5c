import { Injectable } from '@nestjs/common';
import { needsUser, type CallCondition } from '../../core/access.js';
import { decide, readsCredentials, refusalFor } from '../../core/decision.js';
import { AuthError } from '../../core/errors.js';
import { isScoped } from '../../core/narrowing.js';
import type { Principal } from '../../core/principal.js';
import { occasionOf } from '../../core/request.js';
import { sharedEndOfTurn } from '../../core/turn.js';
import { MechanismChain, outdate, type Answers } from '../../mechanisms/chain.js';
import { runWithUser } from '../access/current-call.js';
import { DeclaredRules } from '../access/declared-rules.js';
import type { Handler } from '../access/handler-index.js';
import { awaitsBody } from '../http/body-framing.js';
import { rawOf, setPrincipal, type HttpRequest } from '../http/exchange.js';
import { Settings } from '../options/settings.js';
import { admissions } from './admissions.js';
import { idsOf } from './call-ids.js';
import { Memberships } from './memberships.js';
import { Policies, type LoadedRecord } from './policies.js';

/** What a call must pass. */
interface Demand {
  readonly conditions: readonly CallCondition[];
  readonly schemes: readonly string[] | undefined;
}

/** One call of a handler. `key` is the object under which its admission is kept. */
interface HandlerCall {
  readonly handler: Handler;
  readonly request: HttpRequest | undefined;
  readonly params: unknown;
  readonly key: object;
  /** For a connection, whose credentials are not read as those of a request are. */
  readonly identify?: (schemes: Demand['schemes']) => Promise<Principal | undefined>;
}

/** What a feature does once for each request that was let in with a user. It may still refuse. */
type AdmissionStep = (
  principal: Principal,
  request: HttpRequest,
  handler: Handler | undefined,
) => Promise<void> | undefined;

/** Finds out who is calling, if that matters, and puts the decision into effect. */
@Injectable()
export class AccessCheck {
  /** Only in an app that checks a request several times: by URL rules, or for each GraphQL field. */
  private readonly answers: WeakMap<object, Answers> | undefined;
  /** Requests whose credentials a URL rule has read before their body was in. */
  private readonly readEarly = new WeakSet<object>();
  private readonly steps: AdmissionStep[] = [];
  private readonly stepsRun = new WeakMap<object, Promise<void>>();
  private readonly gather = sharedEndOfTurn();

  constructor(
    private readonly chain: MechanismChain,
    private readonly memberships: Memberships,
    private readonly policies: Policies,
    { ruleSet }: Settings,
    { index }: DeclaredRules,
  ) {
    if (ruleSet || index.has('operation') || index.has('field')) this.answers = new WeakMap();
  }

  /**
   * In order: the credentials, the memberships, the decision, the policies, the features' steps.
   * Rejects with an `AuthError`, or with what a policy throws. A call with no request has no user.
   */
  async admit({ conditions, schemes }: Demand, call: HandlerCall): Promise<void> {
    const { handler, request, params, key } = call;
    if (!request || !readsCredentials(conditions)) return enforce(conditions, undefined, params);
    // Or a client could hold its body back, and act long after it has lost its access.
    if (this.answers && this.readEarly.delete(rawOf(request))) outdate(this.answersOf(request)!);
    const caller = await (call.identify?.(schemes) ?? this.identify(request, schemes));
    let principal = asSeenBy(conditions, caller);
    setPrincipal(request, principal);

    const membership = principal && this.memberships.of(handler, params);
    if (principal && membership) {
      const member = await this.memberships.admit(principal, membership, request);
      if (!(member instanceof AuthError)) principal = member;
      else if (conditions.some(needsUser)) throw member;
      // A resolver shares its request with others.
      if (handler.kind === 'route' || handler.kind === 'message') setPrincipal(request, principal);
    }
    enforce(conditions, principal, params);

    let records: LoadedRecord[] = [];
    if (handler.policies.length > 0) {
      const [user, ids] = [principal!, membership?.ids ?? idsOf(params)];
      records = await runWithUser(user, () =>
        this.policies.admit(handler.policies, user, { params, ids, request }),
      );
    }
    if (principal && this.steps.length > 0 && occasionOf(request) !== 'recheck')
      await this.runSteps(principal, request, handler);
    if (principal !== caller || records.length > 0)
      admissions.set(key, { handler, params, caller, principal, records });
  }

  /** What the URL rules ask before routing. With a handler ahead, the guard has the last word. */
  async admitToUrl(
    { conditions, schemes }: Demand,
    request: HttpRequest,
    hasHandler: boolean,
  ): Promise<void> {
    if (!readsCredentials(conditions)) return enforce(conditions, undefined, request.params);
    const principal = asSeenBy(conditions, await this.identify(request, schemes));
    setPrincipal(request, principal);
    enforce(conditions, principal, request.params);
    if (principal && awaitsBody(request)) this.readEarly.add(rawOf(request));
    if (principal && !hasHandler && this.steps.length > 0)
      await this.runSteps(principal, request, undefined);
  }

  afterAdmission(step: AdmissionStep): void {
    this.steps.push(step);
  }

  /** Reads a request's credentials once: a later check gets the same answers again. */
  identify(request: HttpRequest, schemes?: readonly string[]): Promise<Principal | undefined> {
    const answers = this.answersOf(request);
    if (answers?.size) return this.chain.identify(request, schemes, answers);
    // Requests that arrive together are checked back to back, which is faster than checking each
    // between the reads and writes of sockets.
    return this.gather().then(() => this.chain.identify(request, schemes, answers));
  }

  private answersOf(request: HttpRequest): Answers | undefined {
    if (!this.answers) return undefined;
    const key = rawOf(request);
    let answers = this.answers.get(key);
    if (!answers) this.answers.set(key, (answers = new Map()));
    return answers;
  }

  /** Every field of a GraphQL request gets the outcome of the first. */
  private runSteps(...call: Parameters<AdmissionStep>): Promise<void> {
    const key = rawOf(call[1]);
    let outcome = this.stepsRun.get(key);
    if (!outcome) this.stepsRun.set(key, (outcome = runInOrder(this.steps, call)));
    return outcome;
  }
}

async function runInOrder(
  steps: readonly AdmissionStep[],
  call: Parameters<AdmissionStep>,
): Promise<void> {
  for (const step of steps) await step(...call);
}

/** A scoped credential reaches only what names its permissions, and is anonymous where any may call. */
function asSeenBy(
  conditions: readonly CallCondition[],
  caller: Principal | undefined,
): Principal | undefined {
  return caller && isScoped(caller) && !conditions.some(needsUser) ? undefined : caller;
}

/** Throws the refusal, if the decision is one. */
export function enforce(
  conditions: readonly CallCondition[],
  principal: Principal | undefined,
  params: unknown,
): void {
  const refusal = refusalFor(decide(conditions, principal, params, Date.now()));
  if (refusal) throw refusal;
}
