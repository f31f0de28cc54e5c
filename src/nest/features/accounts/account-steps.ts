import { notSupported } from '../../../core/errors.js';
import type { AccountCalls } from './account-calls.js';
import type * as emailChange from './email-change.js';
import type * as passwordReset from './password-reset.js';
import type * as signUp from './sign-up.js';

/** What `AccountManager` asks of this feature, which it must not load. */
export interface AccountSteps {
  calls: AccountCalls;
  steps: typeof emailChange & typeof passwordReset & typeof signUp;
}

export const ACCOUNT_STEPS = Symbol('account steps');

export function refuseWithoutAccounts(): never {
  throw notSupported('This needs the "accounts" option.');
}
