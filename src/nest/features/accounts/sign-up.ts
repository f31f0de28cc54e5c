import { accessDenied, conflict, notSupported } from '../../../core/errors.js';
import type { StoredUser } from '../../../core/managed-user-store.js';
import type { UserAttributes } from '../../../core/user-attributes.js';
import type { UserRecord } from '../../../core/user-store.js';
import type { NewAccount } from '../../../management/accounts.js';
import { parseInput } from '../../../management/input.js';
import { checkNewPassword } from '../../../management/new-password.js';
import { newUserRecord } from '../../../management/records.js';
import { showUser, type User } from '../../../management/resources.js';
import { checkRolesExist } from '../../../management/user-input.js';
import { admitsTenant } from '../../options/tenants-option.js';
import type { AccountCall } from './account-call.js';
import { emailBody, invitationBody, signUpBody } from './account-input.js';
import { admitInviter, checkInviter, type Inviter } from './inviter.js';
import { invalidLink, type MailedLink } from './mailed-links.js';

/** An invitation has these. A sign-up has none, and takes its roles from the options. */
interface Grant {
  roles?: readonly string[];
  attributes?: UserAttributes | undefined;
  inviter?: Inviter | undefined;
}

export async function signUp(call: AccountCall, input: unknown): Promise<void> {
  const { options, caller, request, accounts, links, urls, limits, outbox } = call;
  const { tenant } = caller;
  if (!options.signUp) throw notSupported('This needs the "accounts.signUp" option.');
  const { email } = parseInput(emailBody, input);
  await limits.checkClient(caller);
  if (!(await admitsTenant(options.signUp.tenants, tenant)))
    throw accessDenied('the tenant is not in the "accounts.signUp.tenants" option');
  const linkTo = urls.to('signUp', tenant);

  outbox.post(caller, request, async () => {
    if (!(await limits.admitsAddress('signUp', email, caller))) return undefined;
    if (await accounts.isTaken(email, tenant)) return { kind: 'alreadyRegistered', to: email };
    const token = await links.issue<Grant>({
      purpose: 'signUp',
      tenant,
      email,
      details: () => ({}),
    });
    return { kind: 'signUp', to: email, ...linkTo(token) };
  });
}

export async function invite(call: AccountCall, input: unknown): Promise<void> {
  const { caller, request, management, accounts, links, urls, limits, outbox } = call;
  const { tenant } = caller;
  const { email, roles, attributes } = parseInput(invitationBody, input);
  checkRolesExist(roles, management.roles);
  const bindInviter = await admitInviter(call, roles);
  const linkTo = urls.to('invitation', tenant);
  await limits.checkAddress('invitation', email, caller);

  // The latest counts, so that one with a wrong role can be put right.
  await links.end('invitation', { email }, tenant);
  const token = await links.issue<Grant>({
    purpose: 'invitation',
    tenant,
    email,
    details: (token) => ({ roles, attributes, inviter: bindInviter?.(token) }),
  });
  management.events.emit({ type: 'userInvited', email, roles: [...roles] }, caller);
  outbox.post(caller, request, async () =>
    (await accounts.isTaken(email, tenant))
      ? { kind: 'alreadyRegistered', to: email }
      : { kind: 'invitation', to: email, username: caller.actor?.username, ...linkTo(token) },
  );
}

/** The link of a sign-up or an invitation, if it would still make a user. */
export async function openSignUp(call: AccountCall, token: string): Promise<MailedLink<Grant>> {
  const link = await call.links.find<Grant>(token, ['signUp', 'invitation'], call.caller.tenant);
  await rolesGrantedBy(call, link);
  return link;
}

export async function confirmSignUp(call: AccountCall, input: unknown): Promise<User> {
  const { management, accounts, links } = call;
  const { token, password, username, ...names } = parseInput(signUpBody, input);
  const link = await openSignUp(call, token);
  const { email, tenant, details } = link;
  const caller = { ...call.caller, tenant };
  await checkNewPassword(management, password, username ?? email, 'password');

  const user = await links.spend(link, async () => {
    const passwordHash = await management.hashPassword(password, caller);
    // Asked again, since a hash may have waited long in its queue.
    const roles = await rolesGrantedBy(call, link);
    const { attributes } = details;
    const account = {
      ...names,
      username: username ?? email,
      email,
      passwordHash,
      roles,
      attributes,
    };
    const created = await accounts.create(account, caller);
    if (created !== 'duplicate') return show(created, account, management.isBundled);
    if (await accounts.isTaken(email, tenant)) throw invalidLink();
    // An app's own table may also refuse an address that another user has unverified.
    const isNameTaken = username && (await accounts.isTaken(username, tenant));
    throw conflict(isNameTaken ? 'That username is taken.' : 'Another account has that address.');
  });
  // They would work again if the user gave up the address.
  await Promise.all([links.end('signUp', link, tenant), links.end('invitation', link, tenant)]);
  return user;
}

/** Throws `INVALID_LINK` where what the link was sent under no longer holds. */
async function rolesGrantedBy(
  call: AccountCall,
  link: MailedLink<Grant>,
): Promise<readonly string[]> {
  const { options, management, accounts } = call;
  const { purpose, email, tenant, token, details } = link;
  if (await accounts.isTaken(email, tenant)) throw invalidLink();
  if (purpose === 'signUp') {
    if (options.signUp && (await admitsTenant(options.signUp.tenants, tenant)))
      return options.signUp.roles;
    throw invalidLink();
  }
  const { roles = [], inviter } = details;
  if (!roles.every((role) => management.roles.exists(role))) throw invalidLink();
  if (inviter) await checkInviter(call, inviter, roles, token);
  return roles;
}

/** Of an app's own record, only the id, the name and the roles have a known shape. */
function show(created: UserRecord, account: NewAccount, isBundled: boolean): User {
  if (isBundled) return showUser(created as StoredUser, true);
  const { id, username, roles } = created;
  const fields = newUserRecord({ ...account, username, roles: [...roles] }, null);
  return showUser(
    { ...fields, id: String(id), tenant: null, version: 1, emailVerified: true },
    true,
  );
}
