import type { StoredSession } from './session-store.js';
import type { UserRecord } from './user-store.js';

/** What sign-ins of both kinds keep in `StoredSession.details`. */
export interface SignInDetails {
  /** `passwordMarkOf`, for a user of the app's own store. */
  mark?: string;
  /** It was begun by a service account, which only tokens allow. */
  isService?: true;
  /** The id of the second factor whose code began it. */
  enrolment?: string;
}

export function detailsOf({ details }: StoredSession): SignInDetails {
  return details ?? {};
}

/** Becoming a service account ends a person's sign-ins. */
export function hasBecomeService(user: UserRecord, session: StoredSession): boolean {
  return Boolean(user.serviceAccount) && !detailsOf(session).isService;
}
