import { LINK_KIND } from '../../../core/account-store.js';
import { AuthError, fromStore } from '../../../core/errors.js';
import { newSecret, SECRET_LENGTH } from '../../../core/ids.js';
import type { Owner } from '../../../core/key-store.js';
import { recordKeyOf } from '../../../core/record-key.js';
import type { RecordStore, StoredRecord } from '../../../core/record-store.js';
import { foldUsername } from '../../../core/text.js';
import { isRefusal } from '../../http/http-errors.js';

const HOUR_MS = 3_600_000;

const LIFETIME_HOURS = { reset: 1, signUp: 24, email: 24, invitation: 7 * 24 };

export type Purpose = keyof typeof LIFETIME_HOURS;

interface NewLink<Details> {
  purpose: Purpose;
  tenant: string | null;
  /** The address that it is mailed to. */
  email: string;
  owner?: Owner;
  /** The token is a key for what the database must not hold in the clear. */
  details(token: string): Details;
}

interface LinkData<Details> {
  purpose: Purpose;
  email: string;
  details: Details;
  isSpent?: boolean;
}

export interface MailedLink<Details> extends LinkData<Details> {
  token: string;
  tenant: string | null;
  record: StoredRecord;
}

/** One answer, whatever is wrong with a link. */
export function invalidLink(): AuthError {
  return new AuthError('INVALID_LINK', 'The link is wrong, has been used or has expired.');
}

export function isInvalidLink(error: unknown): boolean {
  return isRefusal(error) && error.extensions.errorCode === 'INVALID_LINK';
}

/** The tokens of mailed links: stored hashed, and spent once. */
export class MailedLinks {
  constructor(private readonly records: RecordStore) {}

  /** Gives the token. */
  async issue<Details>(link: NewLink<Details>): Promise<string> {
    const { purpose, tenant, email, owner = null } = link;
    const [token, now] = [newSecret(), Date.now()];
    const record = {
      kind: LINK_KIND,
      key: recordKeyOf(token),
      tenant,
      owner,
      group: groupOf(purpose, owner?.id ?? foldUsername(email)),
      data: { purpose, email, details: link.details(token) } satisfies LinkData<Details>,
      expiresAt: now + LIFETIME_HOURS[purpose] * HOUR_MS,
    };
    // Should the owner be gone by now, the token is one that does not work.
    await fromStore(() => this.records.add(record, now));
    return token;
  }

  /**
   * Spends nothing. A browser that opens a link sends no tenant's header, so a call outside any
   * tenant takes that of the link.
   */
  async find<Details>(
    token: string,
    purposes: readonly Purpose[],
    tenant: string | null,
  ): Promise<MailedLink<Details>> {
    if (token.length !== SECRET_LENGTH) throw invalidLink();
    const id = { kind: LINK_KIND, key: recordKeyOf(token) };
    const record = await fromStore(() => this.records.find(id, Date.now()));
    if (!record || (tenant !== null && tenant !== record.tenant)) throw invalidLink();
    const data = record.data as LinkData<Details>;
    if (data.isSpent || !purposes.includes(data.purpose)) throw invalidLink();
    return { ...data, token, tenant: record.tenant, record };
  }

  /** Of parallel calls, one runs `use`. If that fails, as on a taken name, the link works again. */
  async spend<Result>(
    { record }: MailedLink<unknown>,
    use: () => Promise<Result>,
  ): Promise<Result> {
    const { data, expiresAt } = record;
    const spent = await fromStore(() =>
      this.records.swap(record, { data: { ...data, isSpent: true }, expiresAt }, Date.now()),
    );
    if (spent === 'stale') throw invalidLink();
    try {
      return await use();
    } catch (error) {
      // A swap, so that a link which was ended meanwhile stays ended.
      await fromStore(() => this.records.swap(spent, { data, expiresAt }, Date.now()));
      throw error;
    }
  }

  /** Ends the links of one purpose for a user, or for an address that has no user yet. */
  end(
    purpose: Purpose,
    whose: { id: string } | { email: string },
    tenant: string | null,
  ): Promise<void> {
    const group = groupOf(purpose, 'id' in whose ? whose.id : foldUsername(whose.email));
    return fromStore(() => this.records.removeAll({ kind: LINK_KIND, group, tenant }));
  }
}

function groupOf(purpose: Purpose, whose: string): string {
  return `${purpose}:${recordKeyOf(whose)}`;
}
