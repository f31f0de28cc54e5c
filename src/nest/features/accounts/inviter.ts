import { findEnrolment } from '../../../core/enrolment.js';
import { accessDenied, AuthError, fromStore } from '../../../core/errors.js';
import { isExpired } from '../../../core/key-store.js';
import { originOf } from '../../../core/origin.js';
import type { Principal } from '../../../core/principal.js';
import { numberAsText } from '../../../core/text.js';
import { ownerOfUser } from '../../../core/user-lookup.js';
import type { UserRecord } from '../../../core/user-store.js';
import { Rights } from '../../../management/rights.js';
import { toPrincipal } from '../../../mechanisms/sign-in.js';
import type { UserDirectory } from '../../../mechanisms/user-directory.js';
import type { AccountCall } from './account-call.js';
import { bindUser, findBoundUser, type BoundUser } from './bound-user.js';
import { invalidLink } from './mailed-links.js';

/** The sender of an invitation, whose rights must still hold when it is accepted. */
export interface Inviter extends BoundUser {
  wasAdmin: boolean;
  apiKeyId: string | null;
  /** The id of its second factor. In an own store, a new one changes no stamp. */
  enrolment: string | null;
}

/**
 * Checks that the caller may make a user with these roles, and gives what binds a link to it. The
 * app's own code, and a caller that the app or an issuer vouches for, have no user to ask again.
 */
export async function admitInviter(
  { caller: { actor }, management, directory }: AccountCall,
  roles: readonly string[],
): Promise<((token: string) => Inviter) | undefined> {
  if (!actor) return undefined;
  const rights = new Rights(management.roles, actor);
  rights.checkChange(undefined, { roles });
  rights.checkMakesCredentials();
  if (actor.issuer !== undefined) return undefined;

  const tenant = numberAsText(actor.tenant ?? null);
  const user = await directory.findOwner({
    id: String(actor.id),
    username: actor.username,
    tenant,
  });
  if (!user && !originOf(actor)) return undefined;
  if (!user) throw accessDenied('the user store does not find the sender of the invitation');
  directory.checkStillProved(actor, user);
  // Refused now, where it would be refused on acceptance.
  rightsOf(user, management.roles).checkChange(undefined, { roles });
  const enrolment = (await findEnrolment(user, directory)) ?? null;
  return (token) => ({
    ...bindUser(user, tenant, directory, token),
    wasAdmin: management.roles.includeAdmin(user.roles),
    apiKeyId: keptKeyOf(actor, directory),
    enrolment,
  });
}

/** Throws `INVALID_LINK` unless the sender could send the same invitation now. */
export async function checkInviter(
  { management, directory }: AccountCall,
  inviter: Inviter,
  roles: readonly string[],
  token: string,
): Promise<void> {
  const user = await findBoundUser(inviter, directory, token);
  const enrolment = await findEnrolment(user, directory);
  if (enrolment && enrolment !== inviter.enrolment) throw invalidLink();
  if (inviter.wasAdmin && !management.roles.includeAdmin(user.roles)) throw invalidLink();
  try {
    rightsOf(user, management.roles).checkChange(undefined, { roles });
  } catch (error) {
    throw error instanceof AuthError ? invalidLink() : error;
  }
  const { apiKeyId, tenant } = inviter;
  if (apiKeyId === null) return;
  const owner = ownerOfUser(user, directory.isBundled, tenant);
  const key = await fromStore(() => management.database.keys.findById(owner, apiKeyId));
  if (!key || isExpired(key, Date.now())) throw invalidLink();
}

function rightsOf(user: UserRecord, roles: AccountCall['management']['roles']): Rights {
  return new Rights(roles, toPrincipal(user, 'app', roles));
}

/** A store that keeps keys itself finds one only by its secret. */
function keptKeyOf(actor: Principal, directory: UserDirectory): string | null {
  const isInDatabase = directory.isBundled || !directory.store.findApiKey;
  return (isInDatabase && actor.apiKeyId) || null;
}
