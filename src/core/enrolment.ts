import type { Database } from './database.js';
import { fromStore } from './errors.js';
import type { OwnerId } from './key-store.js';
import { recordKeyOf } from './record-key.js';
import type { RecordId } from './record-store.js';
import { ownerOfUser } from './user-lookup.js';
import type { UserRecord } from './user-store.js';

/** The kind of the record that holds a user's second factor. */
export const ENROLMENT = 'two-factor';

/** A bundled user's enrolment needs no id of its own, since each new one changes the stamp. */
export const BUNDLED_ENROLMENT = 'on';

/** What every instance can read of an enrolment, with or without the keys. */
export interface Enrolment {
  /** Sessions and tokens hold it, so that those of an earlier enrolment do not count. */
  id: string;
}

/** A user has at most one record of this kind. */
export function recordOf({ id, tenant, external }: OwnerId, kind = ENROLMENT): RecordId {
  return { kind, key: recordKeyOf([external, tenant, id]) };
}

/** A bundled user says so itself, which spares every sign-in a query. */
export function bundledEnrolmentOf(user: UserRecord): string | undefined {
  return (user as { twoFactor?: boolean }).twoFactor ? BUNDLED_ENROLMENT : undefined;
}

/** The id of the user's enrolment, if it has one. */
export async function findEnrolment(
  user: UserRecord,
  { database, isBundled }: { database: Database; isBundled: boolean },
): Promise<string | undefined> {
  if (isBundled) return bundledEnrolmentOf(user);
  const id = recordOf(ownerOfUser(user, false));
  const record = await fromStore(() => database.records.find(id, Date.now()));
  return (record?.data as Enrolment | undefined)?.id;
}
