import { Injectable } from '@nestjs/common';
import type { Caller } from '../../../core/events.js';
import { AccountService } from '../../../management/accounts.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Links } from '../../endpoints/links.js';
import { ManagementCalls, type CallOptions } from '../../endpoints/management-calls.js';
import { targetOf, type HttpRequest } from '../../http/exchange.js';
import { Settings } from '../../options/settings.js';
import { AccountStores } from '../passwords/account-stores.js';
import type { AccountCall } from './account-call.js';
import { refuseWithoutAccounts } from './account-steps.js';
import { accountsOf } from './accounts-options.js';
import { LinkUrls } from './link-urls.js';
import { MailLimits } from './mail-limits.js';
import { MailedLinks } from './mailed-links.js';
import { Outbox } from './outbox.js';

type Step<Result> = (call: AccountCall) => Promise<Result>;

/** The one way from a route, a page or `AccountManager` into a step. */
@Injectable()
export class AccountCalls {
  constructor(
    private readonly settings: Settings,
    private readonly calls: ManagementCalls,
    private readonly directories: UserDirectories,
    private readonly stores: AccountStores,
    private readonly links: Links,
    private readonly outbox: Outbox,
  ) {}

  /** Turns a refusal into an `HttpException`. `name` says in events what was refused. */
  run<Result>(name: string, options: CallOptions, step: Step<Result>): Promise<Result> {
    return this.calls.run(name, options, async ({ context }) =>
      step(await this.prepare(context, options.request)),
    );
  }

  forRoute<Result>(request: HttpRequest, step: Step<Result>): Promise<Result> {
    return this.run(targetOf(request), { request }, step);
  }

  private async prepare(caller: Caller, request: HttpRequest | undefined): Promise<AccountCall> {
    const options = accountsOf(this.settings);
    if (!options) refuseWithoutAccounts();
    const management = await this.calls.managementFor(request);
    const { database, events } = management;
    return {
      options,
      caller,
      request,
      management,
      directory: await this.directories.for(request),
      accounts: new AccountService(management, await this.stores.for(request)),
      links: new MailedLinks(database.records),
      urls: new LinkUrls(options.links, this.links, request),
      limits: new MailLimits(database.counters, events),
      outbox: this.outbox,
    };
  }
}
