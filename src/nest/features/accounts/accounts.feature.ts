import type { Provider } from '@nestjs/common';
import { UserStore } from '../../../core/user-store.js';
import type { Feature } from '../../options/feature.js';
import { replaceable } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { ACCOUNT_STORE, AccountStores } from '../passwords/account-stores.js';
import { AccountServices } from './account-services.js';
import {
  accountClassesOf,
  accountsOf,
  accountsOptions,
  reviewAccounts,
} from './accounts-options.js';

export const accountsFeature: Feature = {
  options: accountsOptions,
  review: reviewAccounts,
  providers: (fixed) => [storeProvider(fixed), AccountStores, AccountServices],
};

function storeProvider(fixed: Record<string, unknown>): Provider {
  const { store } = accountClassesOf(fixed);
  // One class in both places is one instance.
  if (store && store === fixed.userStore) return { provide: ACCOUNT_STORE, useExisting: UserStore };
  const given = (settings: Settings): unknown => accountsOf(settings)?.store ?? null;
  return replaceable(ACCOUNT_STORE, store, [Settings], given);
}
