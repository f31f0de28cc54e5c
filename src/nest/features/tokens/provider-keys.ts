import type { KeyLike } from 'jose';
import { describeError, storeUnavailable } from '../../../core/errors.js';
import { discoverJwksUri, fetchJson } from './discovery.js';
import { KeySet, type WantedKey } from './key-set.js';
import { loadJose } from './load-jose.js';

const MAX_AGE_MS = 5 * 60_000;
const TIMEOUT_MS = 4000;
// A few fetches may follow each other closely, so that a rotation is followed at once.
const FETCH_BURST = 3;
const FETCH_INTERVAL_MS = 5000;

/**
 * A provider's public keys. jose's remote key set would drop known keys while the provider is
 * down, and ask it again on every request.
 */
export class ProviderKeys {
  private keys: KeySet | undefined;
  private fetchedAt = -Infinity;
  private failure: Error | undefined;
  private fetching: Promise<void> | undefined;
  private budgetFullAt = 0;
  private abort: AbortController | undefined;

  constructor(
    private readonly issuer: string,
    private readonly jwksUri: string | undefined,
  ) {}

  /** The provider's keys that fit a token. Throws 503 when that cannot be known. */
  async candidatesFor(wanted: WantedKey): Promise<KeyLike[]> {
    let found = (await this.keys?.find(wanted)) ?? [];
    const isStale = Date.now() - this.fetchedAt > MAX_AGE_MS;
    if (found.length > 0 && !isStale) return found;

    const refreshed = this.refresh();
    // A known key does not wait for a provider that was down the last time.
    if (found.length > 0 && this.failure) return found;
    await refreshed;
    found = (await this.keys?.find(wanted)) ?? [];
    if (found.length === 0 && this.failure) throw storeUnavailable(this.failure);
    return found;
  }

  close(): void {
    this.abort?.abort();
  }

  private refresh(): Promise<void> | undefined {
    if (this.fetching || !this.takeFromBudget()) return this.fetching;
    this.fetching = this.fetchKeys().finally(() => (this.fetching = undefined));
    return this.fetching;
  }

  private takeFromBudget(): boolean {
    const fullAt = Math.max(this.budgetFullAt, Date.now()) + FETCH_INTERVAL_MS;
    if (fullAt - Date.now() > FETCH_BURST * FETCH_INTERVAL_MS) return false;
    this.budgetFullAt = fullAt;
    return true;
  }

  private async fetchKeys(): Promise<void> {
    const abort = (this.abort = new AbortController());
    const timer = setTimeout(() => abort.abort(new Error('no answer in time')), TIMEOUT_MS);
    try {
      const uri = this.jwksUri ?? (await discoverJwksUri(this.issuer, abort.signal));
      this.keys = new KeySet(await fetchJson(uri, abort.signal), await loadJose());
      this.fetchedAt = Date.now();
      this.failure = undefined;
    } catch (error) {
      const cause = describeError((error as Error).cause ?? error);
      this.failure = new Error(`the keys of ${this.issuer} cannot be fetched: ${cause}`);
    } finally {
      clearTimeout(timer);
    }
  }
}
