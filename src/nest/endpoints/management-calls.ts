import { Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { z } from 'zod';
import { networkOf } from '../../core/address.js';
import { KeyGenerator } from '../../core/api-key.js';
import { Background } from '../../core/background.js';
import { EventHub } from '../../core/events.js';
import type { Principal } from '../../core/principal.js';
import { headerOf, ipOf, type AuthRequest } from '../../core/request.js';
import { ApiKeyService } from '../../management/api-keys.js';
import type { Management, WriteContext } from '../../management/context.js';
import { name, parseInput } from '../../management/input.js';
import { SessionService } from '../../management/sessions.js';
import { UserService } from '../../management/users.js';
import { MechanismChain } from '../../mechanisms/chain.js';
import { UserDirectories } from '../../mechanisms/user-directory.js';
import { FairQueue } from '../../passwords/fair-queue.js';
import { PasswordHasher } from '../../passwords/password-hasher.js';
import { withTimeLimit } from '../../passwords/slow-answers.js';
import { Refusals } from '../check/refusals.js';
import { principalOf, targetOf, type HttpRequest } from '../http/exchange.js';
import { scoped, type Scoped } from '../http/scoped.js';
import { log } from '../options/injection.js';
import { Settings } from '../options/settings.js';
import { verifiesEmail } from '../options/verified-email.js';

const tenantField = z.object({ tenant: name.nullable() });

/** For whom a manager acts. With neither `actor` nor `request`, it is the app itself. */
export interface CallOptions {
  /** Holds the call to this user's limits, as on the routes, and names it in events. */
  actor?: Principal;
  /** Gives the actor, the tenant and the address, and is what a request-scoped store gets. */
  request?: AuthRequest;
  /** The tenant to work in; that of the actor or the request unless given. */
  tenant?: string | null;
  /** The `etag` that a user must still have for a write to happen. */
  ifMatch?: string;
}

/** The services of `management/`, ready for one call. */
export type Services = {
  users: UserService;
  keys: ApiKeyService;
  sessions: SessionService;
  context: WriteContext;
};

type Call<Result> = (services: Services) => Promise<Result>;

/** The one way from a bundled controller or a manager into `management/`. */
@Injectable()
export class ManagementCalls {
  private readonly generatorOf: Scoped<KeyGenerator>;

  constructor(
    private readonly settings: Settings,
    private readonly directories: UserDirectories,
    private readonly hasher: PasswordHasher,
    private readonly hashQueue: FairQueue,
    private readonly chain: MechanismChain,
    private readonly events: EventHub,
    private readonly refusals: Refusals,
    private readonly background: Background,
    moduleRef: ModuleRef,
  ) {
    this.generatorOf = scoped(moduleRef, KeyGenerator);
  }

  /** Turns a refusal into an `HttpException`. `name` says in events what was refused. */
  run<Result>(name: string, options: CallOptions, call: Call<Result>): Promise<Result> {
    const { request, ifMatch, actor = request && principalOf(request) } = options;
    const attempt = async (): Promise<Result> => {
      await this.background.ready();
      const management = await this.managementFor(request);
      const [users, keys] = [new UserService(management), new ApiKeyService(management)];
      const tenant = this.tenantFor(options, actor);
      const sessions = new SessionService(management);
      return call({
        users,
        keys,
        sessions,
        context: { actor, ifMatch, tenant, ip: ipOf(request) },
      });
    };
    return this.refusals.translate({ name }, request, attempt, actor);
  }

  /** For a bundled route. These read the request themselves, so the host's pipes never see it. */
  forRoute<Result>(request: HttpRequest, call: Call<Result>, actor?: Principal): Promise<Result> {
    const options = { request, actor, ifMatch: headerOf(request, 'if-match') };
    return this.run(targetOf(request), options, call);
  }

  async managementFor(request: AuthRequest | undefined): Promise<Management> {
    const { database, store: userStore, isBundled } = await this.directories.for(request);
    const { roles, options } = this.settings;
    const hasKeys = this.chain.offered(['apiKey']).length > 0;
    return {
      database,
      userStore,
      isBundled,
      roles,
      log,
      events: this.events,
      verifiesEmail: verifiesEmail(this.settings),
      ignoresTwoFactor: options.twoFactor === false,
      checkPassword: options.passwords.check,
      minPasswordLength: options.passwords.minLength,
      // The app's own code may hash any number at once, and has no client to tell "later".
      hashPassword: (password, { ip }) =>
        this.hashQueue.run({ lane: networkOf(ip), mustRun: !request }, () =>
          withTimeLimit(Promise.resolve(this.hasher.hash(password)), 'The password hasher'),
        ),
      keyGenerator: hasKeys ? await this.generatorOf(request) : undefined,
    };
  }

  private tenantFor({ tenant, request }: CallOptions, actor: Principal | undefined): string | null {
    if (tenant !== undefined) return parseInput(tenantField, { tenant }).tenant;
    if (actor?.tenant !== undefined) return actor.tenant;
    return request ? this.settings.tenantOf(request) : null;
  }
}
