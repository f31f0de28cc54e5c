import {
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { ApplicationConfig, ModuleRef } from '@nestjs/core';
import type { Observable } from 'rxjs';
import type { AuthError } from '../../core/errors.js';
import type { Principal } from '../../core/principal.js';
import { occasionOf } from '../../core/request.js';
import { currentCall, type CurrentCall } from '../access/current-call.js';
import { DeclaredRules } from '../access/declared-rules.js';
import type { MethodRule } from '../access/method-rule.js';
import { admissionOf } from '../check/admissions.js';
import { Refusals } from '../check/refusals.js';
import { checkedPrincipalOf, rawOf, type HttpRequest } from '../http/exchange.js';
import { onFirstUse } from '../http/scoped.js';
import { requestOf } from '../transports/transports.js';
import { errorFor } from './guard-method.js';

/** Lets code that has no request at hand know the caller. Off until needed, since it costs time. */
@Injectable()
export class CallContext implements NestInterceptor {
  /** Tells apps apart, which comparing `this` would not under Nest's `instrument` option. */
  private readonly appId = Symbol();
  private readonly ofRequest = new WeakMap<object, CurrentCall>();
  /** It waits for the database, and checks must be on the providers before that is open. */
  private readonly refusals: () => Refusals;
  isOn = false;

  constructor(
    private readonly config: ApplicationConfig,
    private readonly rules: DeclaredRules,
    moduleRef: ModuleRef,
  ) {
    this.refusals = onFirstUse(moduleRef, Refusals);
  }

  turnOn(): void {
    if (!this.isOn) this.config.addGlobalInterceptor(this);
    this.isOn = true;
  }

  get current(): CurrentCall | undefined {
    const call = currentCall.getStore();
    return call?.appId === this.appId ? call : undefined;
  }

  enter(request: HttpRequest, next: () => void): void {
    if (!this.isOn) return next();
    const call = this.newCall(request, () => checkedPrincipalOf(request));
    this.ofRequest.set(rawOf(request), call);
    currentCall.run(call, next);
  }

  /**
   * Middleware that calls `next` from a connection pool's callback goes on in the context of whoever
   * opened the pool. This puts the handler back into its own request's, with its own call's roles.
   */
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const request = requestOf(context);
    const own = request && this.callOf(request);
    if (!own) return next.handle();
    const admission = admissionOf(context);
    return currentCall.run(admission ? own.as(admission.principal) : own, () => next.handle());
  }

  /**
   * The same for the guards after ours. `enterWith` would also give this user to a pool that belongs
   * to no request, so it is used only to leave another request's context.
   */
  rejoin(request: HttpRequest): void {
    const running = this.isOn ? currentCall.getStore() : undefined;
    const own = running && this.ofRequest.get(rawOf(request));
    if (own && own !== running) currentCall.enterWith(own);
  }

  /** For a request that this package has made up, which no middleware has seen. */
  runFor<Result>(request: HttpRequest, run: () => Result): Result {
    return this.isOn ? currentCall.run(this.callOf(request)!, run) : run();
  }

  runAs<Result>(user: Principal, run: () => Result): Result {
    return currentCall.run(
      this.newCall(this.current?.request, () => user),
      run,
    );
  }

  /** What to throw for a refusal in the middle of the current call. */
  refuse(error: AuthError, name: string, user: Principal | undefined): unknown {
    return this.refusals().forCall(error, this.current?.request, { name }, user);
  }

  private callOf(request: HttpRequest): CurrentCall | undefined {
    if (!occasionOf(request)) return this.ofRequest.get(rawOf(request));
    return this.newCall(request, () => checkedPrincipalOf(request));
  }

  private newCall(request: HttpRequest | undefined, user: CurrentCall['user']): CurrentCall {
    const refusalOf = (rule: MethodRule | undefined): unknown => {
      const error = rule && errorFor(rule, user());
      return error && this.refusals().forCall(error, request, { name: rule.name }, user());
    };
    return {
      appId: this.appId,
      request,
      user,
      refusalOf,
      as: (other) => this.newCall(request, () => other),
      refusalOfUnseen: (origin, self) => refusalOf(this.rules.ruleOfUnseen(origin, self)),
    };
  }
}
