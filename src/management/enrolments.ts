import type { Database } from '../core/database.js';
import { recordOf } from '../core/enrolment.js';
import { conflict, fromStore, invalidCredentials, notFound } from '../core/errors.js';
import type { Owner, OwnerId } from '../core/key-store.js';
import { userSubject } from '../core/lockout-store.js';
import { untilFresh } from './versions.js';

export const ALREADY_ENROLLED = 'Two-factor is on already. Remove it before setting it up again.';

/** A bundled user's stamp as it was read, and the one that ends its tokens as it enrols. */
interface Stamps {
  before: string;
  after: string;
}

/**
 * Stores and removes a second factor, with what tells every instance of it: a flag on a bundled
 * user, or a mark beside the lockout counters of any other. A crash between the two writes leaves
 * the user not enrolled.
 */
export class EnrolmentWrites {
  constructor(private readonly database: Database) {}

  async add(owner: Owner, data: object, stamps: Stamps): Promise<void> {
    if (owner.external) await this.mark(owner, true);
    else await this.dropUnflagged(owner);
    const record = { ...recordOf(owner), tenant: owner.tenant, owner, group: null, data };
    const added = await fromStore(() =>
      this.database.records.add({ ...record, expiresAt: null }, Date.now()),
    );
    if (added === 'missing') throw notFound('user');
    if (added === 'duplicate') throw conflict(ALREADY_ENROLLED);
    if (!owner.external) await this.flag(owner, true, stamps);
  }

  /** Gives the user who was enrolled, or `undefined` if it was not. */
  async remove(owner: OwnerId): Promise<Owner | undefined> {
    const flagged = owner.external ? undefined : await this.flag(owner, false);
    const record = await this.take(owner);
    if (!owner.external) return flagged;
    await this.mark(owner, false);
    return record?.owner ?? undefined;
  }

  private async dropUnflagged(owner: OwnerId): Promise<void> {
    const user = await fromStore(() => this.database.users.findById(owner.id, owner));
    if (!user?.twoFactor) await this.take(owner);
  }

  private take(owner: OwnerId) {
    return fromStore(() => this.database.records.take(recordOf(owner), Date.now()));
  }

  /** Gives the user if this has changed it. */
  private flag(owner: OwnerId, twoFactor: boolean, stamps?: Stamps): Promise<Owner | undefined> {
    const { users } = this.database;
    const { id, tenant } = owner;
    return untilFresh(async () => {
      const user = await fromStore(() => users.findById(id, { tenant }));
      if (!user) throw notFound('user');
      if (Boolean(user.twoFactor) === twoFactor) return undefined;
      // Whoever knew the old password must not shut out a user who has just reset it.
      if (stamps && user.stamp !== stamps.before)
        throw invalidCredentials('the password changed during the set-up', user.username);
      const changes = { twoFactor, updatedAt: new Date(), ...(stamps && { stamp: stamps.after }) };
      const outcome = await fromStore(() =>
        users.update(id, changes, { version: user.version }, { tenant }),
      );
      return typeof outcome === 'string' ? 'stale' : { ...owner, username: user.username };
    });
  }

  private mark({ id, tenant }: OwnerId, isEnrolled: boolean): Promise<void> {
    const account = { tenant, subject: userSubject(id) };
    return fromStore(() => this.database.lockouts.markTwoFactor(account, isEnrolled));
  }
}
