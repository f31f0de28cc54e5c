import { fromStore } from '../../../core/errors.js';
import { userSubject } from '../../../core/lockout-store.js';
import { ownerOfUser } from '../../../core/user-lookup.js';
import type { Account } from '../../../management/accounts.js';
import { parseInput } from '../../../management/input.js';
import { checkNewPassword } from '../../../management/new-password.js';
import { untilFresh } from '../../../management/versions.js';
import type { AccountCall } from './account-call.js';
import { emailBody, resetBody } from './account-input.js';
import { bindUser, type BoundUser } from './bound-user.js';
import { invalidLink, type MailedLink } from './mailed-links.js';

export async function forgotPassword(call: AccountCall, input: unknown): Promise<void> {
  const { caller, request, directory, links, urls, limits, outbox } = call;
  const { tenant } = caller;
  const typed = parseInput(emailBody, input).email;
  await limits.checkClient(caller);
  const linkTo = urls.to('reset', tenant);

  outbox.post(caller, request, async () => {
    if (!(await limits.admitsAddress('reset', typed, caller))) return undefined;
    const account = await findResettable(call, typed, tenant);
    if (!account) return undefined;
    // To the stored address: one that only compares equal to it may be another mailbox.
    const { user, email } = account;
    const token = await links.issue({
      purpose: 'reset',
      tenant,
      email,
      owner: ownerOfUser(user, directory.isBundled, tenant),
      details: (token) => bindUser(user, tenant, directory, token),
    });
    return { kind: 'reset', to: email, username: user.username, ...linkTo(token) };
  });
}

/** The link of a reset and its account, if it would still set a password. */
export async function openReset(
  call: AccountCall,
  token: string,
): Promise<{ link: MailedLink<BoundUser>; account: Account }> {
  const link = await call.links.find<BoundUser>(token, ['reset'], call.caller.tenant);
  return { link, account: await accountOf(call, link) };
}

/** Signs nobody in, and leaves the second factor and the keys as they are. */
export async function resetPassword(call: AccountCall, input: unknown): Promise<void> {
  const { management, accounts, links } = call;
  const { token, newPassword } = parseInput(resetBody, input);
  const { link, account } = await openReset(call, token);
  const { tenant } = link;
  const caller = { ...call.caller, tenant };
  await checkNewPassword(management, newPassword, account.user.username, 'newPassword');

  await links.spend(link, async () => {
    const passwordHash = await management.hashPassword(newPassword, caller);
    const outcome = await untilFresh(async () => {
      const { user, email, emailVerified } = await accountOf(call, link);
      return accounts.update(user, { passwordHash, ...(!emailVerified && { email }) }, caller);
    });
    if (outcome === 'duplicate') throw invalidLink();
  });
  const subject = userSubject(account.user.id);
  await fromStore(() => management.database.lockouts.unlock({ tenant, subject }));
}

async function accountOf(call: AccountCall, link: MailedLink<BoundUser>): Promise<Account> {
  const { email, tenant, token, details } = link;
  const account = await findResettable(call, email, tenant);
  const isSame =
    account &&
    String(account.user.id) === details.id &&
    call.directory.stampOf(account.user, token) === details.stamp;
  if (!isSame) throw invalidLink();
  return account;
}

async function findResettable(
  { options, accounts, directory }: AccountCall,
  email: string,
  tenant: string | null,
): Promise<Account | undefined> {
  const account = await accounts.findByEmail(email, tenant);
  // A user with no password signs in another way, which a mailbox must not get round.
  if (!account?.user.passwordHash || directory.whyRefused(account.user)) return undefined;
  if (account.emailVerified) return account;
  const mayVerify =
    options.resetUnverified && !(await accounts.isTaken(email, tenant, account.user));
  return mayVerify ? account : undefined;
}
