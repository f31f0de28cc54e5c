import { Injectable } from '@nestjs/common';
import { fromStore } from '../../../core/errors.js';
import { newSecret } from '../../../core/ids.js';
import { recordKeyOf } from '../../../core/record-key.js';
import type { RecordId, StoredRecord } from '../../../core/record-store.js';
import type { AuthRequest } from '../../../core/request.js';
import { ownerOfUser } from '../../../core/user-lookup.js';
import type { UserRecord } from '../../../core/user-store.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Settings } from '../../options/settings.js';
import type { FirstProof } from '../sessions/browser-sign-in.js';

const KIND = 'two-factor-step';
export const WAIT_SECONDS = 300;
const MAX_PER_USER = 10;

/** A sign-in that has had its first proof. */
export interface WaitingSignIn {
  user: UserRecord;
  proof: FirstProof;
  expiresAt?: number;
}

interface Stored {
  proof: FirstProof;
  /** Ends it with the password. */
  stamp: string;
  /** Counts up among a user's waiting sign-ins. Parallel ones may share a number. */
  place: number;
}

/** Keeps a sign-in between its two steps. Its ticket works once, and is stored hashed. */
@Injectable()
export class WaitingSignIns {
  constructor(
    private readonly settings: Settings,
    private readonly directories: UserDirectories,
  ) {}

  async put(waiting: WaitingSignIn, request: AuthRequest): Promise<string> {
    const [ticket, now] = [newSecret(), Date.now()];
    const { user, proof, expiresAt = now + WAIT_SECONDS * 1000 } = waiting;
    const directory = await this.directories.for(request);
    const { records } = directory.database;
    const owner = ownerOfUser(user, directory.isBundled);
    const stamp = directory.stampOf(user, ticket);
    const lastFirst = async () => (await records.list({ owner, kind: KIND }, now)).sort(byLastPut);
    await fromStore(async () => {
      const [last] = await lastFirst();
      const data: Stored = { proof, stamp, place: last ? placeOf(last) + 1 : 0 };
      await records.add(
        { ...idOf(ticket), tenant: owner.tenant, owner, group: null, data, expiresAt },
        now,
      );
      // After the add, and in an order that never changes, so parallel calls agree on which stay.
      for (const old of (await lastFirst()).slice(MAX_PER_USER)) await records.take(old, now);
    });
    return ticket;
  }

  /** `undefined` for a ticket that is wrong, spent or ended. */
  find(ticket: string, request: AuthRequest): Promise<WaitingSignIn | undefined> {
    return this.read('find', ticket, request);
  }

  /** As `find`, and spends the ticket. */
  take(ticket: string, request: AuthRequest): Promise<WaitingSignIn | undefined> {
    return this.read('take', ticket, request);
  }

  private async read(
    how: 'find' | 'take',
    ticket: string,
    request: AuthRequest,
  ): Promise<WaitingSignIn | undefined> {
    const directory = await this.directories.for(request);
    const record = await fromStore(() => directory.database.records[how](idOf(ticket), Date.now()));
    if (!record?.owner || record.owner.external === directory.isBundled) return undefined;
    // A form sends no header, so its request may name no tenant.
    const tenant = this.settings.tenantOf(request);
    if (tenant !== null && tenant !== record.tenant) return undefined;

    const { proof, stamp } = record.data as Stored;
    const user = await directory.findOwner(record.owner);
    if (!user || directory.whyRefused(user, { value: stamp, key: ticket })) return undefined;
    return { user, proof, expiresAt: record.expiresAt! };
  }
}

function placeOf({ data }: StoredRecord): number {
  return (data as Stored).place;
}

function byLastPut(a: StoredRecord, b: StoredRecord): number {
  return placeOf(b) - placeOf(a) || (a.key < b.key ? -1 : 1);
}

function idOf(ticket: string): RecordId {
  return { kind: KIND, key: recordKeyOf(ticket) };
}
