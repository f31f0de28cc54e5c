import type { KeyGenerator } from '../core/api-key.js';
import type { Database } from '../core/database.js';
import type { Caller, EventHub } from '../core/events.js';
import type { Log } from '../core/log.js';
import type { Roles } from '../core/roles.js';
import type { UserStore } from '../core/user-store.js';

/** What managing users and keys works with. */
export interface Management {
  database: Database;
  /** `database.users`, or the app's own store. */
  userStore: UserStore;
  /** Whether it is the former. */
  isBundled: boolean;
  roles: Roles;
  /** Whether a link or a provider can verify an address, which then gives access. */
  verifiesEmail?: boolean;
  /** With `twoFactor: false`, which lets enrolled users act without a code. */
  ignoresTwoFactor?: boolean;
  minPasswordLength: number;
  checkPassword?: ((password: string, user: { username: string }) => unknown) | undefined;
  hashPassword(password: string, caller: Caller): Promise<string>;
  /** `undefined` when keys are turned off. */
  keyGenerator: KeyGenerator | undefined;
  events: EventHub;
  log?: Log;
}

/** With no `actor`, the caller is trusted: the app's own code or the command line. */
export interface WriteContext extends Caller {
  readonly ifMatch?: string | undefined;
}
