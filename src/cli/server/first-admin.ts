import { randomBytes } from 'node:crypto';
import { seed } from '../../management/seed.js';
import type { ManagementCalls } from '../../nest/endpoints/management-calls.js';

export const ADMIN_USERNAME = 'admin';
const PASSWORD_BYTES = 18;

/**
 * Creates the admin in a store that has never had a user, and gives what to tell the operator.
 * If several processes start together, only the one that created it shows a password.
 */
export async function createFirstAdmin(
  calls: ManagementCalls,
  chosen: string | undefined,
): Promise<string | undefined> {
  const password = chosen ?? randomBytes(PASSWORD_BYTES).toString('base64url');
  const management = await calls.managementFor(undefined);
  const admin = { username: ADMIN_USERNAME, password, roles: [management.roles.admin] };
  if (!(await seed([admin], management))) {
    return chosen && 'ADMIN_PASSWORD is not used: the store has had users before.';
  }
  return chosen
    ? `Created the user "${ADMIN_USERNAME}" with the password in ADMIN_PASSWORD.`
    : `Created the user "${ADMIN_USERNAME}". Its password is shown only once: ${password}`;
}
