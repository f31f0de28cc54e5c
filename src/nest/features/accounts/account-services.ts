import { Injectable } from '@nestjs/common';
import type { AuthRequest } from '../../../core/request.js';
import { AccountService } from '../../../management/accounts.js';
import { ManagementCalls } from '../../endpoints/management-calls.js';
import { AccountStores } from '../passwords/account-stores.js';

/** Gives each request its `AccountService`. Over the bundled store it needs no `accounts` option. */
@Injectable()
export class AccountServices {
  constructor(
    private readonly calls: ManagementCalls,
    private readonly stores: AccountStores,
  ) {}

  async for(request: AuthRequest | undefined): Promise<AccountService> {
    const management = await this.calls.managementFor(request);
    return new AccountService(management, await this.stores.for(request));
  }
}
