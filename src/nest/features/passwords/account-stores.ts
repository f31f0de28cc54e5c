import { Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import type { AccountStore } from '../../../core/account-store.js';
import type { AuthRequest } from '../../../core/request.js';
import { scoped, type Scoped } from '../../http/scoped.js';
import { Settings } from '../../options/settings.js';

export const ACCOUNT_STORE = Symbol('accounts.store');

/** Gives each request the `accounts.store` option, which may be request-scoped. */
@Injectable()
export class AccountStores {
  private readonly storeOf: Scoped<AccountStore> | undefined;

  constructor({ options }: Settings, moduleRef: ModuleRef) {
    const { accounts } = options;
    this.storeOf =
      accounts && accounts.store ? scoped(moduleRef, ACCOUNT_STORE as never) : undefined;
  }

  /** `undefined` without that option. */
  async for(request: AuthRequest | undefined): Promise<AccountStore | undefined> {
    return this.storeOf?.(request);
  }
}
