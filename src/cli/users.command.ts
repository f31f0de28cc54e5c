import { Command, Option } from 'commander';
import type { StoredUser } from '../core/managed-user-store.js';
import { didYouMean } from '../core/suggest.js';
import { printable, quote } from '../core/text.js';
import { ownerOfUser } from '../core/user-lookup.js';
import { parseInput } from '../management/input.js';
import { showUser, type User } from '../management/resources.js';
import { checkPasswordLength, DEFAULT_MIN_PASSWORD_LENGTH } from '../management/user-input.js';
import { newUserBody } from '../management/user-input.js';
import { Failure, WrongCall } from './failure.js';
import { collectList, rolesOption } from './options.js';
import type { Output } from './output.js';
import { passwordStdinOption, readPassword, type PasswordOptions } from './password.js';
import { table } from './table.js';
import type { Terminal } from './terminal.js';
import { allPages, inWorkspace, onUser, type Workspace } from './workspace.js';

interface AddOptions extends PasswordOptions {
  /** `false` after --no-password. */
  password: boolean;
  roles?: string[];
  firstName?: string;
  lastName?: string;
  email?: string;
  serviceAccount?: boolean;
}

interface RolesOptions {
  add?: string[];
  remove?: string[];
  clear?: boolean;
}

export function usersCommand(terminal: Terminal): Command {
  return new Command('users')
    .description('manage users')
    .addCommand(addCommand(terminal))
    .addCommand(listCommand(terminal))
    .addCommand(passwdCommand(terminal))
    .addCommand(rolesCommand(terminal))
    .addCommand(
      switchCommand('disable', terminal).description("refuse all of a user's credentials"),
    )
    .addCommand(switchCommand('enable', terminal).description('let a disabled user in again'))
    .addCommand(unlockCommand(terminal))
    .addCommand(resetTwoFactorCommand(terminal))
    .addCommand(removeCommand(terminal));
}

function addCommand(terminal: Terminal): Command {
  return new Command('add')
    .description('add a user')
    .argument('<username>')
    .addOption(rolesOption('roles, joined by commas'))
    .option('--first-name <name>', 'a given name')
    .option('--last-name <name>', 'a family name')
    .option('--email <address>', 'an email address')
    .option('--service-account', 'refuse the user a browser session')
    .option('--no-password', 'for a client that only uses keys')
    .addOption(passwordStdinOption().conflicts('password'))
    .action(async (username: string, options: AddOptions, command: Command) => {
      const { password: wantsPassword, passwordStdin, ...fields } = options;
      // Checked early, so that a mistake costs no typed password and leaves no new database.
      const profile = parseInput(newUserBody, { username, ...fields });
      const password = wantsPassword ? await readPassword(options, terminal) : undefined;
      if (password !== undefined)
        checkPasswordLength(password, DEFAULT_MIN_PASSWORD_LENGTH, 'password');

      const add = async ({ users, caller }: Workspace) =>
        done('Added', await users.create({ ...profile, password }, caller));
      await inWorkspace(command, terminal, add, 'create');
    });
}

function listCommand(terminal: Terminal): Command {
  return new Command('list')
    .description('list users, oldest first')
    .option('--role <role>', 'only users with this role')
    .option('--prefix <text>', 'only users whose name starts with this')
    .action(({ role, prefix }: { role?: string; prefix?: string }, command: Command) =>
      inWorkspace(command, terminal, async ({ users, caller }) => {
        const all = await allPages((page) => users.list({ ...page, role, q: prefix }, caller));
        const rows = all.map(({ username, roles, disabled, createdAt, id }) => [
          username,
          roles.join(','),
          disabled ? 'disabled' : 'enabled',
          createdAt,
          id,
        ]);
        return { json: all, text: table(['USERNAME', 'ROLES', 'STATUS', 'CREATED', 'ID'], rows) };
      }),
    );
}

function passwdCommand(terminal: Terminal): Command {
  return onUser('passwd', terminal, async (user, { users, caller }, command) => {
    const password = await readPassword(command.opts(), terminal);
    return done('Set the password of', await users.update(user.id, { password }, caller));
  })
    .description("set a user's password, which ends its sessions and tokens")
    .addOption(passwordStdinOption());
}

function rolesCommand(terminal: Terminal): Command {
  return onUser('roles', terminal, async (stored, { users, caller }, command) => {
    const roles = wantedRoles(stored, command.processedArgs[1] as string[], command.opts());
    // Roles that someone else changes meanwhile must not be written back.
    const context = { ...caller, ifMatch: showUser(stored).etag };
    const user = await users.update(stored.id, { roles }, context);
    const held = user.roles.length > 0 ? printable(user.roles.join(', ')) : 'none';
    return { json: user, text: `Roles of ${quote(user.username)}: ${held}` };
  })
    .description("show or change a user's roles")
    .argument('[roles...]', 'the roles to have, in place of the present ones', collectList)
    .option('--add <roles>', 'roles to grant, joined by commas', collectList)
    .option('--remove <roles>', 'roles to take away, joined by commas', collectList)
    .addOption(new Option('--clear', 'take every role away').conflicts(['add', 'remove']));
}

function wantedRoles(user: StoredUser, given: string[], options: RolesOptions): string[] {
  const { add = [], remove = [], clear } = options;
  if (given.length > 0 && Object.keys(options).length > 0) {
    throw new WrongCall('Give either a list of roles or --add, --remove or --clear.');
  }
  if (clear || given.length > 0) return given;

  // A mistyped name must not pass for a right taken away.
  const lacked = remove.find((role) => !user.roles.includes(role));
  if (lacked !== undefined) {
    const hint = didYouMean(lacked, user.roles);
    throw new Failure(`${quote(user.username)} has no role ${quote(lacked)}.${hint}`);
  }
  return [...user.roles, ...add].filter((role) => !remove.includes(role));
}

function switchCommand(name: 'disable' | 'enable', terminal: Terminal): Command {
  const disabled = name === 'disable';
  return onUser(name, terminal, async ({ id }, { users, caller }) =>
    done(disabled ? 'Disabled' : 'Enabled', await users.update(id, { disabled }, caller)),
  );
}

function unlockCommand(terminal: Terminal): Command {
  return onUser('unlock', terminal, async (user, { users, caller }) => {
    await users.unlock(user.id, caller);
    return done('Unlocked', showUser(user));
  }).description('lift a lockout after wrong passwords');
}

function resetTwoFactorCommand(terminal: Terminal): Command {
  return onUser('reset-two-factor', terminal, async (user, { enrolments, users, caller }) => {
    const wasEnrolled = await enrolments.remove(ownerOfUser(user, true));
    const action = wasEnrolled ? 'Removed the second factor of' : 'There is no second factor for';
    return done(action, await users.get(user.id, caller));
  }).description("remove a user's second factor, so that its password alone signs in");
}

function removeCommand(terminal: Terminal): Command {
  return onUser('remove', terminal, async (user, { users, caller }) => {
    await users.remove(user.id, caller);
    return done('Removed', showUser(user));
  }).description('remove a user and its keys');
}

function done(action: string, user: User): Output {
  return { json: user, text: `${action} ${quote(user.username)}.` };
}
