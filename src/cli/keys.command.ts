import { Command, Option } from 'commander';
import { quote } from '../core/text.js';
import type { ApiKey } from '../management/resources.js';
import { collectList, rolesOption } from './options.js';
import { table } from './table.js';
import type { Terminal } from './terminal.js';
import { allPages, onUser } from './workspace.js';

type Column = [title: string, cellOf: (key: ApiKey) => string];

const COLUMNS: Column[] = [
  ['ID', ({ id }) => id],
  ['NAME', ({ name }) => name ?? ''],
  ['HINT', ({ hint }) => hint],
  ['ROLES', ({ roles, permissions }) => (permissions ? '' : (roles?.join(',') ?? "(owner's)"))],
  ['EXPIRES', ({ expiresAt }) => expiresAt ?? 'never'],
  ['LAST USED', ({ lastUsedAt }) => lastUsedAt ?? 'never'],
];

const LIMIT_COLUMNS: Column[] = [
  ['PERMISSIONS', ({ permissions }) => permissions?.join(',') ?? '(not scoped)'],
  ['ONLY FROM', ({ onlyFrom }) => onlyFrom?.join(',') ?? 'anywhere'],
];

function hasLimits({ permissions, onlyFrom }: ApiKey): boolean {
  return permissions !== undefined || onlyFrom !== undefined;
}

export function keysCommand(terminal: Terminal): Command {
  return new Command('keys')
    .description('manage API keys')
    .addCommand(createCommand(terminal))
    .addCommand(listCommand(terminal))
    .addCommand(revokeCommand(terminal));
}

function createCommand(terminal: Terminal): Command {
  return onUser('create', terminal, async (user, { keys, caller }, command) => {
    const key = await keys.create(user, command.opts(), caller, { knowsPermissions: false });
    const aside = `Created the key ${key.id} for ${quote(user.username)}. It is shown only once.`;
    return { json: key, text: key.apiKey, aside };
  })
    .description('make a key and print it, once')
    .option('--name <text>', 'what the key is for')
    .addOption(rolesOption("narrow the key to these of its owner's roles, joined by commas"))
    .addOption(
      new Option('--permissions <names>', 'scope the key to these permissions, joined by commas')
        .argParser(collectList)
        .conflicts('roles'),
    )
    .option('--only-from <ranges>', 'addresses and CIDR ranges, joined by commas', collectList)
    .option('--expires-at <time>', 'an ISO 8601 date or time, such as 2030-01-31');
}

function listCommand(terminal: Terminal): Command {
  return onUser('list', terminal, async (user, { keys, caller }) => {
    const all = await allPages((page) => keys.list(user, page, caller));
    const columns = [...COLUMNS, ...(all.some(hasLimits) ? LIMIT_COLUMNS : [])];
    const titles = columns.map(([title]) => title);
    const rows = all.map((key) => columns.map(([, cellOf]) => cellOf(key)));
    return { json: all, text: table(titles, rows) };
  }).description("list a user's keys, oldest first");
}

function revokeCommand(terminal: Terminal): Command {
  return onUser('revoke', terminal, async (user, { keys, caller }, command) => {
    const id = command.processedArgs[1] as string;
    await keys.revoke(user, id, caller);
    return { json: { id }, text: `Revoked the key ${id} of ${quote(user.username)}.` };
  })
    .description('revoke a key')
    .argument('<key-id>', 'from "keys list"');
}
