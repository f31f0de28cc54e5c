import { Command } from 'commander';
import { RandomKeyGenerator } from '../core/api-key.js';
import type { Database } from '../core/database.js';
import { EventHub, type Caller } from '../core/events.js';
import type { StoredUser } from '../core/managed-user-store.js';
import { Roles } from '../core/roles.js';
import { isName, quote, toNfc } from '../core/text.js';
import { ApiKeyService } from '../management/api-keys.js';
import type { Management } from '../management/context.js';
import { EnrolmentWrites } from '../management/enrolments.js';
import type { Page, PageQuery } from '../management/page.js';
import { DEFAULT_MIN_PASSWORD_LENGTH } from '../management/user-input.js';
import { SessionService } from '../management/sessions.js';
import { UserService } from '../management/users.js';
import { hashPassword } from '../passwords/hashing.js';
import { withDatabase, type IfMissing } from './database.js';
import { Failure } from './failure.js';
import { databaseUrl, type GlobalOptions } from './options.js';
import { print, type Output } from './output.js';
import type { Terminal } from './terminal.js';

const PAGE_SIZE = 200;

/** The users, keys and sign-ins of one tenant, under the module's default options. */
export class Workspace {
  readonly users: UserService;
  readonly keys: ApiKeyService;
  readonly sessions: SessionService;
  readonly enrolments: EnrolmentWrites;

  constructor(
    private readonly database: Database,
    readonly caller: Caller,
  ) {
    const management: Management = {
      database,
      userStore: database.users,
      isBundled: true,
      roles: new Roles(),
      minPasswordLength: DEFAULT_MIN_PASSWORD_LENGTH,
      hashPassword,
      keyGenerator: new RandomKeyGenerator(),
      events: new EventHub(),
    };
    this.users = new UserService(management);
    this.keys = new ApiKeyService(management);
    this.sessions = new SessionService(management);
    this.enrolments = new EnrolmentWrites(database);
  }

  async findUser(username: string): Promise<StoredUser> {
    const { tenant } = this.caller;
    const name = toNfc(username);
    const user = isName(name) && (await this.database.users.findByUsername(name, { tenant }));
    if (user) return user;
    const where = tenant === null ? '' : ` in the tenant ${quote(tenant)}`;
    throw new Failure(`There is no user ${quote(username)}${where}.`);
  }
}

/** Does a command's work in the database and tenant that it names, and prints the result. */
export async function inWorkspace(
  command: Command,
  terminal: Terminal,
  work: (workspace: Workspace) => Promise<Output>,
  ifMissing: IfMissing = 'fail',
): Promise<void> {
  const options = command.optsWithGlobals<GlobalOptions>();
  const caller = { tenant: options.tenant ?? null };
  await withDatabase(databaseUrl(options, terminal), ifMissing, terminal, async (database) =>
    print(await work(new Workspace(database, caller)), options, terminal),
  );
}

/** A command whose first argument names a user that must exist. */
export function onUser(
  name: string,
  terminal: Terminal,
  work: (user: StoredUser, workspace: Workspace, command: Command) => Promise<Output>,
): Command {
  const command = new Command(name).argument('<username>');
  return command.action((username: string) =>
    inWorkspace(command, terminal, async (workspace) =>
      work(await workspace.findUser(username), workspace, command),
    ),
  );
}

export async function allPages<Entry>(
  read: (query: PageQuery) => Promise<Page<Entry>>,
): Promise<Entry[]> {
  const entries: Entry[] = [];
  let cursor: string | null = null;
  do {
    const page: Page<Entry> = await read({ limit: PAGE_SIZE, cursor });
    entries.push(...page.data);
    cursor = page.nextCursor;
  } while (cursor !== null);
  return entries;
}
