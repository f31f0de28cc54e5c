import { createCipheriv, createDecipheriv, hash, randomBytes } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import type { Database } from '../../core/database.js';
import { fromStore } from '../../core/errors.js';
import { newSecret } from '../../core/ids.js';
import type { RecordId } from '../../core/record-store.js';
import { DATABASE } from '../options/injection.js';
import type { Blocks } from './view.js';

const CIPHER = 'aes-256-gcm';

interface Sealed {
  sessionId: string | null;
  iv: string;
  text: string;
  tag: string;
}

/**
 * Keeps a secret between a form and the page that shows it once. The database has it encrypted, and
 * only the browser has the ticket that is its key.
 */
@Injectable()
export class SealedBlocks {
  constructor(@Inject(DATABASE) private readonly database: Database) {}

  async put(blocks: Blocks, sessionId: string | undefined, seconds: number): Promise<string> {
    const [ticket, iv, now] = [newSecret(), randomBytes(12), Date.now()];
    const cipher = createCipheriv(CIPHER, Buffer.from(ticket, 'base64url'), iv);
    const text = Buffer.concat([cipher.update(JSON.stringify(blocks)), cipher.final()]);
    const data: Sealed = {
      sessionId: sessionId ?? null,
      iv: iv.toString('base64'),
      text: text.toString('base64'),
      tag: cipher.getAuthTag().toString('base64'),
    };
    const record = { ...idOf(ticket), tenant: null, owner: null, group: null, data };
    await fromStore(() =>
      this.database.records.add({ ...record, expiresAt: now + seconds * 1000 }, now),
    );
    return ticket;
  }

  /** Works once, and only for the sign-in that put them. */
  async take(ticket: string, sessionId: string | undefined): Promise<Blocks | undefined> {
    const record = await fromStore(() => this.database.records.take(idOf(ticket), Date.now()));
    const sealed = record?.data as Sealed | undefined;
    if (!sealed || sealed.sessionId !== (sessionId ?? null)) return undefined;
    const [key, iv] = [Buffer.from(ticket, 'base64url'), Buffer.from(sealed.iv, 'base64')];
    const decipher = createDecipheriv(CIPHER, key, iv);
    decipher.setAuthTag(Buffer.from(sealed.tag, 'base64'));
    const text = Buffer.concat([decipher.update(sealed.text, 'base64'), decipher.final()]);
    return JSON.parse(text.toString()) as Blocks;
  }
}

function idOf(ticket: string): RecordId {
  return { kind: 'shown-once', key: hash('sha256', ticket, 'hex') };
}
