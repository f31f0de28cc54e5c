import { Injectable } from '@nestjs/common';
import { accessDenied } from '../../../core/errors.js';
import { OtpRequired } from '../../../core/otp-required.js';
import { withProvedAt, type Principal } from '../../../core/principal.js';
import { ANY_USER } from '../../../core/roles.js';
import type { UserRecord } from '../../../core/user-store.js';
import { MechanismChain } from '../../../mechanisms/chain.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Links } from '../../endpoints/links.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import { PasswordRoutes, splitCredentials } from '../passwords/password-routes.js';
import { SessionMechanism } from './session.mechanism.js';

/** How a person has proved who they are. It is JSON, since it may wait for a second step. */
export interface FirstProof {
  kind: 'password' | 'provider';
  /** The scheme that events name. */
  scheme: string;
  /** In milliseconds. Without it the session is never fresh. */
  provedAt: number | undefined;
  /** A local path that is ready for a `Location` header. Without it, `session.landing` decides. */
  returnTo: string | undefined;
  /** What to run just before the session starts: the name given to `beforeSession`, and its data. */
  hook?: { name: string; data: object };
}

/** Answers with a page that asks for more, and later calls `BrowserSignIn.finish` again. */
type AskSecondStep = (
  user: UserRecord,
  proof: FirstProof,
  request: HttpRequest,
  response: HttpResponse,
) => Promise<void>;

/** A throw refuses the sign-in. */
type BeforeSession = (principal: Principal, data: object, request: HttpRequest) => Promise<void>;

/**
 * Takes a browser from its first proof to a session. Both ways in give the place to send it to, or
 * `undefined` where the second step has answered instead. A refusal is an `AuthError`.
 */
@Injectable()
export class BrowserSignIn {
  private secondStep: AskSecondStep | undefined;
  private readonly hooks = new Map<string, BeforeSession>();

  constructor(
    private readonly sessions: SessionMechanism,
    private readonly passwordRoutes: PasswordRoutes,
    private readonly signIn: SignIn,
    private readonly directories: UserDirectories,
    private readonly chain: MechanismChain,
    private readonly links: Links,
  ) {}

  askSecondStepBy(step: AskSecondStep): void {
    this.secondStep = step;
  }

  beforeSession(name: string, hook: BeforeSession): void {
    this.hooks.set(name, hook);
  }

  /** With the name and password of the request. */
  async byPassword(
    returnTo: string | undefined,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<string | undefined> {
    const proof = { kind: 'password', scheme: 'basic', provedAt: Date.now(), returnTo } as const;
    let principal: Principal;
    try {
      ({ principal } = await this.passwordRoutes.verify(
        splitCredentials(request).credentials,
        request,
      ));
    } catch (error) {
      return this.handOver(error, proof, request, response);
    }
    return this.start(principal, proof, request, response);
  }

  /** For a user whose first proof the caller has checked. The second step adds `otp`. */
  async finish(
    user: UserRecord,
    proof: FirstProof,
    request: HttpRequest,
    response: HttpResponse,
    otp?: string,
  ): Promise<string | undefined> {
    const { kind, scheme, provedAt } = proof;
    const directory = await this.directories.for(request);
    let principal: Principal;
    try {
      principal = await this.signIn.admit(user, directory, {
        kind,
        scheme,
        mayBeEnrolled: true,
        otp: otp ? { text: otp, request } : undefined,
      });
    } catch (error) {
      if (otp) this.chain.reportFailure(error, scheme, request);
      return this.handOver(error, proof, request, response);
    }
    this.chain.reportSuccess(principal, request);
    return this.start(withProvedAt(principal, provedAt), proof, request, response);
  }

  private async handOver(
    error: unknown,
    proof: FirstProof,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<undefined> {
    if (!(error instanceof OtpRequired) || !this.secondStep) throw error;
    await this.secondStep(error.user(), proof, request, response);
  }

  private async start(
    principal: Principal,
    { hook, returnTo }: FirstProof,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<string> {
    if (hook) {
      // The first step may have been taken on an instance with other options.
      const run = this.hooks.get(hook.name);
      if (!run) throw accessDenied('the sign-in was begun in a way that this instance lacks');
      await run(principal, hook.data, request);
    }
    await this.sessions.start(principal, request, response);
    return returnTo ?? this.landingOf(principal, request);
  }

  private landingOf({ roles }: Principal, request: HttpRequest): string {
    const landing = new Map(Object.entries(this.sessions.settings.landing));
    const role = [...landing.keys()].find((name) => roles.includes(name)) ?? ANY_USER;
    return this.links.pathsFor(request).ofPage(landing.get(role) ?? '/');
  }
}
