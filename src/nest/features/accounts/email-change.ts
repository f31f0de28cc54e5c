import { accessDenied, conflict, notFound } from '../../../core/errors.js';
import { isLocalUser } from '../../../core/principal.js';
import { isName } from '../../../core/text.js';
import { findsById, ownerOfUser } from '../../../core/user-lookup.js';
import type { UserRecord } from '../../../core/user-store.js';
import { isSameAddress } from '../../../management/accounts.js';
import { requireMethods } from '../../../management/capabilities.js';
import { parseInput } from '../../../management/input.js';
import { Rights } from '../../../management/rights.js';
import { untilFresh } from '../../../management/versions.js';
import type { AccountCall } from './account-call.js';
import { emailBody, tokenBody } from './account-input.js';
import { bindUser, findBoundUser, type BoundUser } from './bound-user.js';
import { invalidLink, type MailedLink } from './mailed-links.js';

interface Change extends BoundUser {
  /** The user's address when the link was sent. */
  from: string | null;
}

type UserReference = { id?: string | number; username?: string; issuer?: string };

/** Changes nothing yet: the address counts once its link is confirmed. */
export async function changeEmail(
  call: AccountCall,
  reference: UserReference,
  input: unknown,
): Promise<void> {
  const { caller, request, directory, accounts, links, urls, limits, outbox } = call;
  const { tenant } = caller;
  const { email } = parseInput(emailBody, input);
  const user = await findUserToChange(call, reference);
  const linkTo = urls.to('email', tenant);
  await limits.checkClient(caller);
  await limits.checkAddress('email', email, caller);

  // The latest counts, since one that went to a mistyped address would hand over the account.
  const owner = ownerOfUser(user, directory.isBundled, tenant);
  await links.end('email', owner, tenant);
  const from = (await accounts.addressOf(user, tenant))?.email ?? null;
  const token = await links.issue<Change>({
    purpose: 'email',
    tenant,
    email,
    owner,
    details: (token) => ({ ...bindUser(user, tenant, directory, token), from }),
  });
  outbox.post(caller, request, async () =>
    (await accounts.isTaken(email, tenant, user))
      ? { kind: 'alreadyRegistered', to: email }
      : { kind: 'email', to: email, username: user.username, ...linkTo(token) },
  );
}

/** The link for an address and its user, if nothing has ended it. */
export async function openEmailChange(
  call: AccountCall,
  token: string,
): Promise<{ link: MailedLink<Change>; user: UserRecord }> {
  const link = await call.links.find<Change>(token, ['email'], call.caller.tenant);
  return { link, user: await userOf(call, link) };
}

export async function confirmEmail(call: AccountCall, input: unknown): Promise<void> {
  const { request, accounts, links, outbox } = call;
  const { link } = await openEmailChange(call, parseInput(tokenBody, input).token);
  const { email, tenant, details } = link;
  const caller = { ...call.caller, tenant };

  await links.spend(link, async () => {
    const outcome = await untilFresh(async () =>
      accounts.update(await userOf(call, link), { email }, caller),
    );
    if (outcome === 'duplicate') throw conflict('Another account has that address.');
  });
  const { from, username } = details;
  if (from === null || isSameAddress(from, email)) return;
  outbox.post(caller, request, () => ({
    kind: 'emailChanged',
    to: from,
    username,
    newEmail: email,
  }));
}

async function userOf(
  { directory, accounts }: AccountCall,
  link: MailedLink<Change>,
): Promise<UserRecord> {
  const user = await findBoundUser(link.details, directory, link.token);
  const account = await accounts.addressOf(user, link.tenant);
  if (!isSameAddress(account?.email, link.details.from)) throw invalidLink();
  return user;
}

async function findUserToChange(
  { caller: { actor, tenant }, management, directory }: AccountCall,
  { id, username, issuer }: UserReference,
): Promise<UserRecord> {
  if (issuer !== undefined) throw accessDenied("an outside issuer's subject has no address here");
  if (username === undefined && !findsById(directory.store))
    requireMethods(directory.store, 'UserStore', ['findByUserId']);
  const owner = { id: String(id), username: username ?? '', tenant };
  const user = isName(owner.id) ? await directory.findOwner(owner) : null;
  if (!user) throw notFound('user');
  // Whoever reads the mail at that address can set the password.
  new Rights(management.roles, actor).checkNewCredential(user);
  if (actor && isLocalUser(actor, owner.id)) directory.checkStillProved(actor, user);
  if (user.disabled) throw conflict('The user is disabled.');
  return user;
}
