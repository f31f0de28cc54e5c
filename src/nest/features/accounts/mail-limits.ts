import { hash } from 'node:crypto';
import { networkOf } from '../../../core/address.js';
import type { CounterStore } from '../../../core/counter-store.js';
import { AuthError, fromStore } from '../../../core/errors.js';
import type { Caller, EventHub } from '../../../core/events.js';
import { foldUsername } from '../../../core/text.js';
import type { Purpose } from './mailed-links.js';

interface Limit {
  /** For the `rateLimited` event. */
  name: string;
  limit: number;
  seconds: number;
}

const PER_CLIENT: Limit = { name: 'accounts.client', limit: 60, seconds: 600 };

// The window is no longer than a reset link lasts. So a user whose mails a stranger has used up
// still has a link that works.
const PER_ADDRESS: Limit = { name: 'accounts.address', limit: 5, seconds: 3600 };

/** Keeps anyone from flooding a mailbox, or many. It counts known and unknown addresses alike. */
export class MailLimits {
  constructor(
    private readonly counters: CounterStore,
    private readonly events: EventHub,
  ) {}

  /** The app's own code, which has no client, is not limited. */
  async checkClient(caller: Caller): Promise<void> {
    if (caller.ip === undefined) return;
    refuseFor(await this.count(PER_CLIENT, [networkOf(caller.ip)], caller));
  }

  /** For a caller who has signed in, and may be told. */
  async checkAddress(purpose: Purpose, email: string, caller: Caller): Promise<void> {
    refuseFor(await this.countAddress(purpose, email, caller));
  }

  async admitsAddress(purpose: Purpose, email: string, caller: Caller): Promise<boolean> {
    return (await this.countAddress(purpose, email, caller)) === 0;
  }

  private countAddress(purpose: Purpose, email: string, caller: Caller): Promise<number> {
    const address = hash('sha256', foldUsername(email), 'hex');
    return this.count(PER_ADDRESS, [purpose, caller.tenant, address], caller);
  }

  /** Gives the seconds to wait, which are 0 within the limit. */
  private async count(rule: Limit, subject: unknown[], caller: Caller): Promise<number> {
    const { name, limit, seconds } = rule;
    const [key, now] = [JSON.stringify([name, ...subject]), Date.now()];
    const { count, endsAt } = await fromStore(() => this.counters.hit(key, seconds * 1000, now));
    if (count <= limit) return 0;
    this.events.emit({ type: 'rateLimited', name, limit, until: new Date(endsAt) }, caller);
    return Math.min(Math.max(Math.ceil((endsAt - now) / 1000), 1), seconds);
  }
}

function refuseFor(retryAfterSeconds: number): void {
  if (retryAfterSeconds === 0) return;
  throw new AuthError('RATE_LIMITED', 'Too many mails were asked for. Try again later.', {
    retryAfterSeconds,
  });
}
