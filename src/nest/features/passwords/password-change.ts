import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { invalidInput } from '../../../core/errors.js';
import { isManaged } from '../../../core/managed-user-store.js';
import type { Principal } from '../../../core/principal.js';
import { toNfc } from '../../../core/text.js';
import type { UserRecord } from '../../../core/user-store.js';
import { AccountService } from '../../../management/accounts.js';
import { parseInput } from '../../../management/input.js';
import { checkPasswordLength, password } from '../../../management/user-input.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { ManagementCalls, type Services } from '../../endpoints/management-calls.js';
import type { HttpRequest } from '../../http/exchange.js';
import { Settings } from '../../options/settings.js';
import { AccountStores } from './account-stores.js';

export const newPasswordBody = z.strictObject({ newPassword: password });

/** A user who has just given the old `password`. `fields` is the rest of the body. */
interface Verified {
  user: UserRecord;
  principal: Principal;
  password: string;
  fields: unknown;
}

/** Changes a user's own password, in a managed store or through `accounts.store`. */
@Injectable()
export class PasswordChange {
  constructor(
    private readonly settings: Settings,
    private readonly calls: ManagementCalls,
    private readonly directories: UserDirectories,
    private readonly accountStores: AccountStores,
  ) {}

  /** Where it is not, `run` answers 501. */
  async isPossible(request: HttpRequest): Promise<boolean> {
    const { store } = await this.directories.for(request);
    if (store.verifyPassword) return false;
    return isManaged(store) || (await this.accountStores.for(request)) !== undefined;
  }

  run(request: HttpRequest, { user, principal, password, fields }: Verified): Promise<void> {
    const change = async ({ users, context }: Services): Promise<void> => {
      const accounts = await this.ownAccounts(request);
      if (!accounts) users.requireOwnPasswords();
      const newPassword = this.newPasswordIn(fields, password);
      await (accounts ?? users).changeOwnPassword(user, newPassword, context);
    };
    return this.calls.forRoute(request, change, principal);
  }

  /** A managed store can write on a condition, and a directory's passwords are not ours to set. */
  private async ownAccounts(request: HttpRequest): Promise<AccountService | undefined> {
    const own = await this.accountStores.for(request);
    if (!own) return undefined;
    const management = await this.calls.managementFor(request);
    const { userStore } = management;
    if (isManaged(userStore) || userStore.verifyPassword) return undefined;
    return new AccountService(management, own);
  }

  private newPasswordIn(fields: unknown, oldPassword: string): string {
    const { minLength, maxAgeDays } = this.settings.options.passwords;
    const { newPassword } = parseInput(newPasswordBody, fields);
    checkPasswordLength(newPassword, minLength, 'newPassword');
    if (maxAgeDays !== undefined && toNfc(newPassword) === toNfc(oldPassword)) {
      throw invalidInput([{ path: 'newPassword', message: 'must differ from the old one' }]);
    }
    return newPassword;
  }
}
