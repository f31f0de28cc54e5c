import { inChunks } from '../../core/chunks.js';
import type { BundledUserStore, NewUser } from '../../core/database.js';
import { conflict } from '../../core/errors.js';
import { foldUsername, quote, toNfc } from '../../core/text.js';
import { hashPassword } from '../../passwords/hashing.js';
import { newUserRecord } from '../records.js';
import type { Finding } from './findings.js';
import { PackedList } from './packed-list.js';
import type { ImportableUser, UserFile } from './read-users.js';

// Node has four threads for such work.
const HASHES_AT_ONCE = 4;

export interface ImportOptions {
  tenant: string | null;
  dryRun?: boolean;
  skipInvalid?: boolean;
  onProgress?: (step: 'hashing' | 'writing', done: number, total: number) => void;
}

export interface ImportReport {
  format: UserFile['format'];
  outcome: 'imported' | 'refused' | 'dry-run';
  /** How many users were written. */
  imported: number;
  /** How many users are valid and not yet in the store. */
  importable: number;
  /** How many are in the store already, and left alone. */
  existing: number;
  problems: Finding[];
  notes: Finding[];
}

export function outcomeOf(file: UserFile, options: ImportOptions): ImportReport['outcome'] {
  if (file.findings.problems.length > 0 && !options.skipInvalid) return 'refused';
  return options.dryRun ? 'dry-run' : 'imported';
}

/** Adds all of a file's new users or none. */
export async function importUsers(
  store: BundledUserStore,
  file: UserFile,
  options: ImportOptions,
): Promise<ImportReport> {
  const { format, users, findings } = file;
  const { fresh, leftAlone } = await sortOut(store, users, options);

  const outcome = outcomeOf(file, options);
  if (outcome === 'imported' && fresh.length > 0) await write(store, fresh, options);
  return {
    format,
    outcome,
    imported: outcome === 'imported' ? fresh.length : 0,
    importable: fresh.length,
    existing: leftAlone.length,
    problems: inFileOrder(findings.problems),
    notes: inFileOrder([...leftAlone, ...findings.notes]),
  };
}

/** Tells the new users from those that the store has. */
async function sortOut(
  store: BundledUserStore,
  users: Iterable<ImportableUser>,
  { tenant }: ImportOptions,
) {
  const fresh = new PackedList<ImportableUser>();
  const leftAlone: Finding[] = [];
  for (const chunk of inChunks(users)) {
    const names = chunk.map(({ username }) => username);
    const taken = await store.findTaken(names, { tenant });
    for (const user of chunk) {
      const { file, line, username } = user;
      if (!taken.has(foldUsername(username))) fresh.push(user);
      else
        leftAlone.push({
          file,
          line,
          message: `${quote(username)} already exists and is left alone.`,
        });
    }
  }
  return { fresh, leftAlone };
}

async function write(
  store: BundledUserStore,
  users: PackedList<ImportableUser>,
  { tenant, onProgress }: ImportOptions,
): Promise<void> {
  const hashes = await hashPlainPasswords(users, onProgress);
  const records = {
    *[Symbol.iterator](): Iterator<NewUser> {
      for (const { username, roles, credential } of users) {
        const hash = 'hash' in credential ? credential.hash : hashes.get(username)!;
        yield { user: newUserRecord({ username: toNfc(username), roles }, hash), tenant };
      }
    },
  };
  const outcome = await store.importAll(records, (done) =>
    onProgress?.('writing', done, users.length),
  );
  if (outcome === 'duplicate') {
    throw conflict('One of the users was added meanwhile, so nothing was written. Import again.');
  }
}

/** The hashes by username. */
async function hashPlainPasswords(
  users: Iterable<ImportableUser>,
  onProgress: ImportOptions['onProgress'],
): Promise<Map<string, string>> {
  const plain = new PackedList<[username: string, password: string]>();
  for (const { username, credential } of users) {
    if ('password' in credential) plain.push([username, credential.password]);
  }
  const hashes = new Map<string, string>();
  const queue = plain[Symbol.iterator]();
  const drain = async () => {
    for (const [username, password] of queue) {
      hashes.set(username, await hashPassword(password));
      onProgress?.('hashing', hashes.size, plain.length);
    }
  };
  await Promise.all(Array.from({ length: HASHES_AT_ONCE }, drain));
  return hashes;
}

function inFileOrder(findings: readonly Finding[]): Finding[] {
  const byFile = (a: Finding, b: Finding) => Number(a.file > b.file) - Number(a.file < b.file);
  return findings.toSorted((a, b) => byFile(a, b) || a.line - b.line);
}
