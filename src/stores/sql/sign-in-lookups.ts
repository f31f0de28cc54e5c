import { sql } from 'kysely';
import type { BundledUserStore } from '../../core/database.js';
import { nameSubject, USER_SUBJECT_PREFIX } from '../../core/lockout-store.js';
import { foldUsername } from '../../core/text.js';
import type { Values } from '../shared-lookup.js';
import { couldBeAddress, isStillVerified } from '../user-rules.js';
import { ifPresent, searchable, toDate, toRoles, toTenant } from './columns.js';
import { countersColumn, toCounters } from './counter-columns.js';
import { PLAIN_HASH, toKeyDetails } from './key-rows.js';
import { toSession } from './session-rows.js';
import type { Keeping, SqlEngine } from './sql-engine.js';
import { SIGN_IN_COLUMNS, toSignInUser, toUser, type SignInRow } from './user-rows.js';

const USER_COLUMNS = SIGN_IN_COLUMNS.map((column) => `u.${column}` as const);

const KEPT: Keeping = { userColumn: 'id' };

// What runs on every request: one query each, compiled when the database opens. SQLite keeps the
// rows, so they hold nothing that depends on the time, and come only from the tables that
// `sqlite/change-triggers.ts` watches.

export function signInLookup(engine: SqlEngine): BundledUserStore['findForSignIn'] {
  const subject = sql<string>`coalesce(${sql.lit(USER_SUBJECT_PREFIX)} || u.id, wanted.subject)`;
  const values = ['tenant', 'name', 'address', 'subject'] as const;
  const byName = engine.lookup(
    values,
    (wanted) =>
      engine.db
        .selectFrom(wanted)
        .leftJoin('auth_users as u', (join) =>
          join.onRef('u.tenant', '=', 'wanted.tenant').onRef('u.folded_name', '=', 'wanted.name'),
        )
        .select(['wanted.position', ...USER_COLUMNS, countersColumn(subject)]),
    KEPT,
  );

  const idBy = (column: 'folded_name' | 'verified_email') => sql`(
    select id from ${sql.table('auth_users')} n
    where n.tenant = wanted.tenant and ${sql.ref(`n.${column}`)} = wanted.name
  )`;
  // Version 0.1.0 can give one user a name that is another's address. The name then counts.
  const id = sql<string>`coalesce(${idBy('folded_name')}, ${idBy('verified_email')})`;
  const byEither = engine.lookup(
    values,
    (wanted) =>
      engine.db
        .selectFrom(wanted)
        .leftJoin('auth_users as u', (join) => join.on('u.id', '=', id))
        .select(['wanted.position', ...USER_COLUMNS, countersColumn(subject)])
        .select(['u.folded_name', 'u.email']),
    KEPT,
  );
  async function byNameOrAddress(name: string, wanted: Values, derive: () => Values) {
    const row = await byEither(wanted, derive);
    const isOutdated = row?.id && row.folded_name !== name && !isStillVerified(name, row.email);
    return isOutdated ? byName(wanted, derive) : row;
  }

  return async (username, address, scope) => {
    const name = foldUsername(username);
    const wanted = [toTenant(scope), searchable(name), searchable(address)];
    const derive = () => [nameSubject(username)];
    const row = await (couldBeAddress(name)
      ? byNameOrAddress(name, wanted, derive)
      : byName(wanted, derive));
    return {
      user: row?.id ? toSignInUser(row as SignInRow) : null,
      counters: toCounters(row?.counters),
    };
  };
}

export function apiKeyLookup(engine: SqlEngine): BundledUserStore['findApiKey'] {
  const find = engine.lookup(
    ['sought'],
    (wanted) =>
      engine.db
        .selectFrom(wanted)
        .innerJoin('auth_api_keys as k', (join) => join.onRef(PLAIN_HASH, '=', 'wanted.sought'))
        .innerJoin('auth_users as u', 'u.id', 'k.user_id')
        .select(['wanted.position', ...USER_COLUMNS])
        .select(['k.id as key_id', 'k.roles as key_roles', 'k.expires_at', 'k.details']),
    KEPT,
  );
  return async (hash) => {
    const row = await find([searchable(hash)]);
    if (!row) return null;
    const roles = ifPresent(row.key_roles, toRoles);
    const key = {
      id: row.key_id,
      roles,
      expiresAt: toDate(row.expires_at),
      ...toKeyDetails(row.details),
    };
    return { key, user: toSignInUser(row) };
  };
}

export function sessionLookup(engine: SqlEngine): BundledUserStore['findSession'] {
  const find = engine.lookup(
    ['hash'],
    (wanted) =>
      engine.db
        .selectFrom(wanted)
        .innerJoin('auth_sessions as s', 's.hash', 'wanted.hash')
        .innerJoin('auth_users as u', 'u.id', 's.user_id')
        .select(['wanted.position', ...USER_COLUMNS, 's.stamp as session_stamp'])
        .select(['s.owner_name', 's.created_at', 's.last_seen_at', 's.expires_at'])
        .select(['s.scheme', 's.proved_at', 's.details']),
    KEPT,
  );
  return async (hash) => {
    const row = await find([searchable(hash)]);
    if (!row) return null;
    const { id, tenant, owner_name, created_at, last_seen_at, expires_at } = row;
    const session = toSession({
      hash,
      tenant,
      owner_id: id,
      owner_name,
      user_id: id,
      stamp: row.session_stamp,
      created_at,
      last_seen_at,
      expires_at,
      scheme: row.scheme,
      ip: null,
      user_agent: null,
      proved_at: row.proved_at,
      details: row.details,
    });
    return { session, user: toSignInUser(row) };
  };
}

/** A token names its user by id or by name. */
export function userLookup(
  engine: SqlEngine,
  column: 'id' | 'folded_name' | 'verified_email',
): BundledUserStore['findById'] {
  const find = engine.lookup(
    ['tenant', 'value'],
    (wanted) =>
      engine.db
        .selectFrom(wanted)
        .innerJoin('auth_users as u', (join) =>
          join.onRef('u.tenant', '=', 'wanted.tenant').onRef(`u.${column}`, '=', 'wanted.value'),
        )
        .select('wanted.position')
        .selectAll('u'),
    KEPT,
  );
  return async (value, scope) => {
    const row = await find([toTenant(scope), searchable(value)]);
    return row ? toUser(row) : null;
  };
}
