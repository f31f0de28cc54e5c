import { Inject, Injectable } from '@nestjs/common';
import type { Database } from '../../../core/database.js';
import { conflict, fromStore, notFound } from '../../../core/errors.js';
import { EventHub, type Caller } from '../../../core/events.js';
import type { Owner } from '../../../core/key-store.js';
import { recordKeyOf } from '../../../core/record-key.js';
import type { RecordStore, StoredRecord } from '../../../core/record-store.js';
import { ownerOfUser } from '../../../core/user-lookup.js';
import type { UserRecord } from '../../../core/user-store.js';
import { line } from '../../../management/input.js';
import type { UserDirectory } from '../../../mechanisms/user-directory.js';
import { DATABASE } from '../../options/injection.js';
import { withLock } from './locks.js';
import type { Claims } from './provider-client.js';
import { Providers, type Provider } from './providers.js';

const KIND = 'oidc-link';

/** A person as a provider knows them, in one of the app's tenants. */
interface OutsideIdentity {
  tenant: string | null;
  issuer: string;
  subject: string;
  /** Only to tell the user which account is linked. */
  email: string | undefined;
}

export function identityOf({ iss, sub, email }: Claims, tenant: string | null): OutsideIdentity {
  return { tenant, issuer: iss, subject: sub, email: line.safeParse(email).data };
}

export interface ProviderLink {
  /** As the options have it, so that a link outlives a new name for its provider. */
  issuer: string;
  email?: string;
}

/** A local user, and where it is kept. */
export interface Account {
  user: UserRecord;
  directory: UserDirectory;
}

/** Which outside identity is linked to which user. A user has at most one for each issuer. */
@Injectable()
export class Identities {
  private readonly records: RecordStore;

  constructor(
    @Inject(DATABASE) { records }: Database,
    private readonly providers: Providers,
    private readonly events: EventHub,
  ) {
    this.records = records;
  }

  async userOf(identity: OutsideIdentity, directory: UserDirectory): Promise<UserRecord | null> {
    return this.holderOf(await this.find(identity), directory);
  }

  async linksOf(account: Account): Promise<ProviderLink[]> {
    return (await this.recordsOf(account)).map(linkOf);
  }

  /** For work that must be alone in deciding whose an identity is. `link` needs it. */
  exclusively<Result>(identity: OutsideIdentity, work: () => Promise<Result>): Promise<Result> {
    return withLock(this.records, keyOf(identity), work);
  }

  async link(
    provider: Provider,
    identity: OutsideIdentity,
    account: Account,
    caller: Caller,
  ): Promise<void> {
    const owner = toOwner(account);
    const known = await this.find(identity);
    const holder = await this.holderOf(known, account.directory);
    if (holder && String(holder.id) === owner.id) return;
    if (holder) throw conflict(`That ${provider.label} account is linked to another user.`);

    await this.forUser(owner, async () => {
      if ((await this.linksOf(account)).some(({ issuer }) => issuer === provider.issuer)) {
        throw conflict(`Another ${provider.label} account is linked to this user already.`);
      }
      // Its user is gone. Neither MongoDB nor an app's own store is sure to take the link along.
      if (known) await fromStore(() => this.records.take(known, Date.now()));
      const data: ProviderLink = { issuer: provider.issuer, email: identity.email };
      const record = { kind: KIND, key: keyOf(identity), tenant: owner.tenant, owner, data };
      const added = await fromStore(() =>
        this.records.add({ ...record, group: null, expiresAt: null }, Date.now()),
      );
      if (typeof added === 'string') throw conflict('The account has just changed. Try again.');
    });
    this.events.emit({ type: 'providerLinked', userId: owner.id, provider: provider.name }, caller);
  }

  async unlink(provider: Provider, account: Account, caller: Caller): Promise<void> {
    const owner = toOwner(account);
    await this.forUser(owner, async () => {
      const records = await this.recordsOf(account);
      const record = records.find((each) => linkOf(each).issuer === provider.issuer);
      if (!record) throw notFound('link');
      if (await this.isLastWayIn(provider, account, records.map(linkOf))) {
        throw conflict(`${provider.label} is the only way to sign in to this account.`);
      }
      await fromStore(() => this.records.take(record, Date.now()));
    });
    const { id: userId } = owner;
    this.events.emit({ type: 'providerUnlinked', userId, provider: provider.name }, caller);
  }

  /** A link to a provider that has left the options is no way in. */
  async isLastWayIn(
    provider: Provider,
    account: Account,
    links: readonly ProviderLink[],
  ): Promise<boolean> {
    if (account.user.passwordHash || account.directory.store.verifyPassword) return false;
    const open = await this.providers.of(toOwner(account).tenant);
    const others = open.filter(({ issuer }) => issuer !== provider.issuer);
    return !others.some((other) => links.some(({ issuer }) => issuer === other.issuer));
  }

  private find(identity: OutsideIdentity): Promise<StoredRecord | null> {
    return fromStore(() => this.records.find({ kind: KIND, key: keyOf(identity) }, Date.now()));
  }

  private recordsOf(account: Account): Promise<StoredRecord[]> {
    return fromStore(() => this.records.list({ owner: toOwner(account), kind: KIND }, Date.now()));
  }

  private async holderOf(
    record: StoredRecord | null,
    directory: UserDirectory,
  ): Promise<UserRecord | null> {
    const owner = record?.owner;
    return owner && owner.external !== directory.isBundled ? directory.findOwner(owner) : null;
  }

  private forUser({ tenant, id }: Owner, work: () => Promise<void>): Promise<void> {
    return withLock(this.records, recordKeyOf([tenant, id]), work);
  }
}

function keyOf({ tenant, issuer, subject }: OutsideIdentity): string {
  return recordKeyOf([tenant, issuer, subject]);
}

function linkOf({ data }: StoredRecord): ProviderLink {
  return data as ProviderLink;
}

function toOwner({ user, directory }: Account): Owner {
  return ownerOfUser(user, directory.isBundled);
}
