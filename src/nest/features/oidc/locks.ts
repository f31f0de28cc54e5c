import { setTimeout as pause } from 'node:timers/promises';
import { busy, fromStore } from '../../../core/errors.js';
import type { RecordStore } from '../../../core/record-store.js';

const KIND = 'oidc-lock';
/** A process that dies with a lock holds it no longer than this. */
const HOLD_MS = 60_000;
const PAUSE_MS = 25;
const MAX_TRIES = 200;

/** Runs one `work` at a time for a key, across processes, since a store is atomic for one record only. */
export async function withLock<Result>(
  records: RecordStore,
  key: string,
  work: () => Promise<Result>,
): Promise<Result> {
  const lock = { kind: KIND, key, tenant: null, owner: null, group: null, data: {} };
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const now = Date.now();
    const held = await fromStore(() => records.add({ ...lock, expiresAt: now + HOLD_MS }, now));
    if (typeof held === 'string') {
      await pause(PAUSE_MS);
      continue;
    }
    try {
      return await work();
    } finally {
      // By its version, so as never to end another's lock. If this fails, the lock expires.
      await records.swap(held, { data: {}, expiresAt: 0 }, Date.now()).catch(() => undefined);
    }
  }
  throw busy();
}
