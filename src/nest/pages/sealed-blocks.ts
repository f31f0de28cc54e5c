import { Inject, Injectable } from '@nestjs/common';
import type { Database } from '../../core/database.js';
import { fromStore } from '../../core/errors.js';
import { newSecret } from '../../core/ids.js';
import { recordKeyOf } from '../../core/record-key.js';
import type { RecordId } from '../../core/record-store.js';
import { SecretBox } from '../../core/secret-box.js';
import { DATABASE } from '../options/injection.js';
import type { Blocks } from './view.js';

const KIND = 'shown-once';

interface Sealed {
  text: string;
}

/**
 * Keeps a secret between a form and the page that shows it once. The database has it encrypted, and
 * only the browser has the ticket that is its key.
 */
@Injectable()
export class SealedBlocks {
  constructor(@Inject(DATABASE) private readonly database: Database) {}

  async put(blocks: Blocks, sessionId: string | undefined, seconds: number): Promise<string> {
    const [ticket, now] = [newSecret(), Date.now()];
    const data: Sealed = { text: boxOf(ticket).seal(JSON.stringify(blocks), sessionId ?? '') };
    const record = { ...idOf(ticket), tenant: null, owner: null, group: null, data };
    await fromStore(() =>
      this.database.records.add({ ...record, expiresAt: now + seconds * 1000 }, now),
    );
    return ticket;
  }

  /** Works once, and only for the sign-in that put them. */
  async take(ticket: string, sessionId: string | undefined): Promise<Blocks | undefined> {
    const record = await fromStore(() => this.database.records.take(idOf(ticket), Date.now()));
    const text = record && boxOf(ticket).open((record.data as Sealed).text, sessionId ?? '');
    return text ? (JSON.parse(text) as Blocks) : undefined;
  }
}

function boxOf(ticket: string): SecretBox {
  return new SecretBox(KIND, [ticket]);
}

function idOf(ticket: string): RecordId {
  return { kind: KIND, key: recordKeyOf(ticket) };
}
