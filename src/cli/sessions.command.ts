import { Command } from 'commander';
import { quote } from '../core/text.js';
import { WrongCall } from './failure.js';
import { count } from './output.js';
import { table } from './table.js';
import type { Terminal } from './terminal.js';
import { allPages, onUser } from './workspace.js';

export function sessionsCommand(terminal: Terminal): Command {
  return new Command('sessions')
    .description('list and end sign-ins, by cookie or by refresh token')
    .addCommand(listCommand(terminal))
    .addCommand(revokeCommand(terminal));
}

function listCommand(terminal: Terminal): Command {
  return onUser('list', terminal, async (user, { sessions, caller }) => {
    const all = await allPages((page) => sessions.list(user, page, caller));
    const rows = all.map(({ id, scheme, createdAt, lastSeenAt, expiresAt, ip, userAgent }) => [
      id,
      scheme,
      createdAt,
      lastSeenAt,
      expiresAt,
      ip ?? '',
      userAgent ?? '',
    ]);
    const header = ['ID', 'SCHEME', 'CREATED', 'LAST SEEN', 'EXPIRES', 'IP', 'USER AGENT'];
    return { json: all, text: table(header, rows) };
  }).description("list a user's sign-ins, oldest first");
}

function revokeCommand(terminal: Terminal): Command {
  return onUser('revoke', terminal, async (user, { sessions, caller }, command) => {
    const id = command.processedArgs[1] as string | undefined;
    const { all = false } = command.opts<{ all?: boolean }>();
    if (all === (id !== undefined))
      throw new WrongCall('Give either the id of a sign-in or --all.');
    const of = quote(user.username);
    if (id !== undefined) {
      await sessions.revoke(user, id, caller);
      return { json: { ids: [id] }, text: `Ended the sign-in ${id} of ${of}.` };
    }
    const ids = (await allPages((page) => sessions.list(user, page, caller))).map(({ id }) => id);
    await sessions.revokeAll(user, undefined, caller);
    return { json: { ids }, text: `Ended ${count(ids.length, 'sign-in')} of ${of}.` };
  })
    .description('end a sign-in, or all of a user')
    .argument('[session-id]', 'from "sessions list"')
    .option('--all', "end all the user's sign-ins");
}
