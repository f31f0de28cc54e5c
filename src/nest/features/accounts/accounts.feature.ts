import type { Provider } from '@nestjs/common';
import { UserStore } from '../../../core/user-store.js';
import type { Feature } from '../../options/feature.js';
import { factory, replaceable } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { ACCOUNT_STORE } from '../passwords/account-stores.js';
import { AccountCalls } from './account-calls.js';
import { accountClassesOf } from './account-classes.js';
import { AccountForms } from './account-forms.js';
import { accountPageControllers } from './account-pages.controller.js';
import { AccountPages } from './account-pages.js';
import { AccountServices } from './account-services.js';
import { ACCOUNT_STEPS, type AccountSteps } from './account-steps.js';
import { accountsOf, accountsOptions, reviewAccounts } from './accounts-options.js';
import { AccountsSetUp } from './accounts-set-up.js';
import { accountControllers, invitationsController } from './accounts.controller.js';
import * as emailChange from './email-change.js';
import { MAILER, Outbox } from './outbox.js';
import * as passwordReset from './password-reset.js';
import * as signUp from './sign-up.js';

export const accountsFeature: Feature = {
  options: accountsOptions,
  review: reviewAccounts,
  providers: (fixed) => [
    givenProvider(MAILER, 'mailer', fixed),
    storeProvider(fixed),
    AccountServices,
    Outbox,
    AccountCalls,
    factory(ACCOUNT_STEPS, [AccountCalls], (calls): AccountSteps => ({
      calls,
      steps: { ...emailChange, ...passwordReset, ...signUp },
    })),
    AccountPages,
    AccountForms,
    AccountsSetUp,
  ],
  controllers: {
    auth: (mount) => [...accountControllers(mount), ...accountPageControllers(mount)],
    users: invitationsController,
  },
  isMounted: (settings) => accountsOf(settings) !== undefined,
};

function givenProvider(token: symbol, option: 'mailer' | 'store', fixed: object): Provider {
  const given = (settings: Settings): unknown => {
    const value = accountsOf(settings)?.[option];
    // An SMTP URL holds a password, and is no provider.
    return typeof value === 'object' ? value : null;
  };
  return replaceable(token, accountClassesOf(fixed)[option], [Settings], given);
}

/** One class in both places is one instance. */
function storeProvider(fixed: Record<string, unknown>): Provider {
  const { store } = accountClassesOf(fixed);
  return store && store === fixed.userStore
    ? { provide: ACCOUNT_STORE, useExisting: UserStore }
    : givenProvider(ACCOUNT_STORE, 'store', fixed);
}
