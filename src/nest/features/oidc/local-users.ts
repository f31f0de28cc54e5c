import { Injectable } from '@nestjs/common';
import { accessDenied } from '../../../core/errors.js';
import type { Caller } from '../../../core/events.js';
import { ipOf, type AuthRequest } from '../../../core/request.js';
import { lowerAscii } from '../../../core/text.js';
import type { UserRecord } from '../../../core/user-store.js';
import type { AccountService } from '../../../management/accounts.js';
import { line } from '../../../management/input.js';
import { mailAddress } from '../../../management/user-input.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { AccountServices } from '../accounts/account-services.js';
import { ExplainedRefusal } from './explained-refusal.js';
import { Identities, identityOf } from './identities.js';
import type { Claims } from './provider-client.js';
import type { Provider } from './providers.js';

/** Decides which local user a person from a provider is: a linked one, a new one, or none. */
@Injectable()
export class LocalUsers {
  constructor(
    private readonly identities: Identities,
    private readonly directories: UserDirectories,
    private readonly accounts: AccountServices,
  ) {}

  async userFor(
    provider: Provider,
    claims: Claims,
    tenant: string | null,
    request: AuthRequest,
  ): Promise<UserRecord> {
    const identity = identityOf(claims, tenant);
    const directory = await this.directories.for(request);
    const linked = await this.identities.userOf(identity, directory);
    if (linked) return linked;
    if (!provider.newUsers && !provider.linkByEmail) throw notLinked(provider);

    return this.identities.exclusively(identity, async () => {
      // Another tab may have been first.
      const meanwhile = await this.identities.userOf(identity, directory);
      if (meanwhile) return meanwhile;
      const caller = { tenant, ip: ipOf(request) };
      const accounts = await this.accounts.for(request);
      const email = verifiedAddressIn(claims, provider);
      const user =
        (provider.linkByEmail && (await holderOf(email, tenant, accounts))) ||
        (await create(provider, claims, email, caller, accounts));
      await this.identities.link(provider, identity, { user, directory }, caller);
      return user;
    });
  }
}

function verifiedAddressIn(claims: Claims, { label }: Provider): string {
  const { data: email } = mailAddress.safeParse(claims.email);
  // Cognito and Apple send it as text.
  const isVerified = claims.email_verified === true || claims.email_verified === 'true';
  // Parsing tidies an address, and the result may then be one that the provider never saw.
  if (isVerified && email !== undefined && email === claims.email) return email;
  throw new ExplainedRefusal(
    'ACCESS_DENIED',
    `${label} has not confirmed an email address for you, so you cannot sign in with it yet.`,
    'the provider gave no verified address',
  );
}

async function holderOf(
  email: string,
  tenant: string | null,
  accounts: AccountService,
): Promise<UserRecord | undefined> {
  const found = await accounts.findByEmail(email, tenant);
  if (!found?.emailVerified || lowerAscii(found.email) !== lowerAscii(email)) return undefined;
  const { user } = found;
  // Before the link is made, which would otherwise wait for the day that this changes.
  if (user.disabled || user.serviceAccount) throw accessDenied('the user can have no session');
  return user;
}

async function create(
  provider: Provider,
  claims: Claims,
  email: string,
  caller: Caller,
  accounts: AccountService,
): Promise<UserRecord> {
  const { newUsers, label } = provider;
  if (!newUsers) throw notLinked(provider);
  const domain = lowerAscii(email.slice(email.lastIndexOf('@') + 1));
  if (newUsers.domains && !newUsers.domains.includes(domain)) {
    throw new ExplainedRefusal(
      'ACCESS_DENIED',
      `Addresses at ${domain} get no account here.`,
      'the address is in none of "newUsers.domains"',
    );
  }
  const [firstName, lastName] = [claims.given_name, claims.family_name].map(
    (claim) => line.safeParse(claim).data,
  );
  const account = { email, passwordHash: null, roles: newUsers.roles, firstName, lastName };
  const created = await accounts.create(account, caller);
  if (created !== 'duplicate') return created;
  throw new ExplainedRefusal(
    'CONFLICT',
    `There is already an account for ${email}. Sign in to it another way, then link ${label}.`,
    'the address is taken',
  );
}

function notLinked({ label }: Provider): ExplainedRefusal {
  return new ExplainedRefusal(
    'ACCESS_DENIED',
    `That ${label} account is not linked to an account here. If you have one, sign in another ` +
      `way, then link ${label}.`,
    'the identity is linked to no user',
  );
}
