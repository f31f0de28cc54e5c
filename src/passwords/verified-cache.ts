import { hash, randomInt } from 'node:crypto';
import { newSecret } from '../core/ids.js';

const MAX_ENTRIES = 200_000;
const IDLE_MS = 10 * 60_000;
/** About what one hash takes on a slow machine. */
const REHASH_MS = 50;

interface Entry {
  pair: string;
  digest: string;
  usedAt: number;
}

/**
 * Remembers that a password matched a stored hash, and holds neither. An entry lasts while it is
 * used: with a fixed lifetime, clients that began together would all need a hash at the same moment.
 */
export class VerifiedCache {
  private readonly key = newSecret();
  private readonly byPair = new Map<string, Entry>();
  private entries: Entry[] = [];

  constructor(private readonly capacity = MAX_ENTRIES) {}

  /** A new stored hash gives a new digest, so a changed password never meets a stale entry. */
  digest(password: string, storedHash: string): string {
    // An HMAC object costs a twentieth of a request. SHA-512/256 has no length extension, so a key
    // in front does the same job.
    return hash('sha512-256', `${this.key}${storedHash.length}:${storedHash}${password}`, 'base64');
  }

  /** Whether this is what last matched for this user from this address. A match keeps the entry. */
  matches(pair: string, digest: string): boolean {
    const entry = this.byPair.get(pair);
    const now = Date.now();
    if (entry?.digest !== digest || !this.isLive(entry, now)) return false;
    entry.usedAt = now;
    return true;
  }

  has(pair: string): boolean {
    const entry = this.byPair.get(pair);
    return entry !== undefined && this.isLive(entry, Date.now());
  }

  remember(pair: string, digest: string): void {
    const entry = { pair, digest, usedAt: Date.now() };
    const earlier = this.byPair.get(pair);
    if (earlier) return void Object.assign(earlier, entry);

    // A full cache drops an entry at random. Dropping the oldest would miss every time when a few
    // more users than fit take turns.
    const place =
      this.entries.length < this.capacity ? this.entries.length : randomInt(this.capacity);
    const dropped = this.entries[place];
    if (dropped) this.byPair.delete(dropped.pair);
    this.entries[place] = entry;
    this.byPair.set(pair, entry);
  }

  purge(): void {
    const now = Date.now();
    const kept: Entry[] = [];
    for (const entry of this.entries) {
      if (this.isLive(entry, now)) kept.push(entry);
      else this.byPair.delete(entry.pair);
    }
    this.entries = kept;
  }

  private isLive({ usedAt }: Entry, now: number): boolean {
    // With very many users, the first must still be there when the last has been hashed.
    const lifetime = Math.max(IDLE_MS, this.entries.length * REHASH_MS);
    return Math.abs(now - usedAt) <= lifetime;
  }
}
