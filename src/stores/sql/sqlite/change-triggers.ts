import { USER_SUBJECT_PREFIX } from '../../../core/lockout-store.js';

// Triggers write the log, so it also shows the changes of an older server and of a SQL shell.

/** A reader that falls further behind than this forgets all that it has kept. */
const LOG_LENGTH = 10_000;
const TRIM_EVERY = 1000;

interface WatchedTable {
  name: string;
  /** The id of the user whom a row belongs to, or null. */
  userOf: (row: string) => string;
  /**
   * The rows whose place a new one takes: a name comes before another user's address, and a
   * `replace` removes rows with no trigger of their own.
   */
  rivals?: string;
  /** A column that is written all the time, and that no kept row holds. */
  ignored?: string;
}

const WATCHED: readonly WatchedTable[] = [
  {
    name: 'auth_users',
    userOf: (row) => `${row}.id`,
    rivals: `id = new.id or (tenant = new.tenant and folded_name = new.folded_name)
      or (tenant = new.tenant and verified_email = new.verified_email)
      or (tenant = new.tenant and verified_email = new.folded_name)`,
  },
  {
    name: 'auth_api_keys',
    userOf: (row) => `${row}.user_id`,
    rivals: `replace(hash, 'limited:', '') = replace(new.hash, 'limited:', '')`,
    ignored: 'last_used_at',
  },
  { name: 'auth_sessions', userOf: (row) => `${row}.user_id`, rivals: 'hash = new.hash' },
  {
    name: 'auth_lockouts',
    userOf: (row) => `case when ${row}.subject glob '${USER_SUBJECT_PREFIX}*'
      then substr(${row}.subject, ${USER_SUBJECT_PREFIX.length + 1}) end`,
  },
];

/** The table `auth_changes` and its triggers by name, spelled as `sqlite_schema` gives them back. */
export function changeLogSchema(columnsOf: (table: string) => string[]): Map<string, string> {
  const trigger = (name: string, text: string) => [name, `CREATE TRIGGER ${name} ${text}`] as const;
  const triggers = WATCHED.flatMap(({ name, userOf, rivals, ignored }) => {
    const log = (row: string, from = 'where true') =>
      `insert into auth_changes (user_id) select ${userOf(row)} ${from}
        and ${userOf(row)} is not null;`;
    // A new user, key or session needs no entry of its own, since a miss is never kept.
    const logNew = rivals ? log('rival', `from ${name} as rival where (${rivals})`) : log('new');
    const columns = columnsOf(name).filter((column) => column !== ignored);
    const update = ignored ? `update of "${columns.join('", "')}"` : 'update';
    return [
      trigger(`${name}_insert`, `before insert on ${name} begin ${logNew} end`),
      trigger(`${name}_update`, `before ${update} on ${name} begin ${log('old')} ${logNew} end`),
      trigger(`${name}_delete`, `before delete on ${name} begin ${log('old')} end`),
    ];
  });
  return new Map([
    [
      'auth_changes',
      // The mark tells an entry from one that got its id after the log was emptied.
      `CREATE TABLE auth_changes (
        id integer primary key, user_id text, mark integer not null default (random() >> 12)
      )`,
    ],
    trigger(
      'auth_changes_trim',
      `after insert on auth_changes when new.id % ${TRIM_EVERY} = 0
        begin delete from auth_changes where id <= new.id - ${LOG_LENGTH}; end`,
    ),
    ...triggers,
  ]);
}
