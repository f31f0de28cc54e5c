import { Inject, Injectable } from '@nestjs/common';
import { networkOf } from '../../../core/address.js';
import type { Database } from '../../../core/database.js';
import { AuthError, fromStore } from '../../../core/errors.js';
import { newSecret } from '../../../core/ids.js';
import { recordKeyOf } from '../../../core/record-key.js';
import { ipOf, type AuthRequest } from '../../../core/request.js';
import { addCookie, type HttpResponse } from '../../http/exchange.js';
import { DATABASE } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { SessionMechanism } from '../sessions/session.mechanism.js';
import { AttemptCookie } from './attempt-cookie.js';
import type { Checks } from './provider-client.js';

const KIND = 'oidc-attempt';
const LIFE_SECONDS = 600;
/** Anyone may begin one, so this and the length of `returnTo` bound what a stranger can store. */
const MAX_PER_NETWORK = 1000;
const MAX_RETURN_TO_LENGTH = 2048;

/** A visit to a provider that has begun, and not yet come back. */
export interface Attempt extends Checks {
  tenant: string | null;
  returnTo: string | undefined;
  /** Whether the provider was told not to rely on its own session. */
  asksAgain: boolean;
  /** For an attempt to link: the session that began it. */
  sessionId: string | undefined;
}

/** Each attempt works once, for ten minutes, in the browser that began it and for that provider. */
@Injectable()
export class Attempts {
  private readonly cookie: AttemptCookie;

  constructor(
    @Inject(DATABASE) private readonly database: Database,
    sessions: SessionMechanism,
    { options }: Settings,
  ) {
    const isSecure = options.publicUrl?.startsWith('https:') ?? false;
    this.cookie = new AttemptCookie(sessions.settings, isSecure);
  }

  /** Throws `RATE_LIMITED` for a client that has begun too many. */
  async count(request: AuthRequest): Promise<void> {
    const [key, now] = [`${KIND} ${networkOf(ipOf(request))}`, Date.now()];
    const hit = await fromStore(() => this.database.counters.hit(key, LIFE_SECONDS * 1000, now));
    if (hit.count <= MAX_PER_NETWORK) return;
    throw new AuthError('RATE_LIMITED', 'Too many sign-ins were begun from this address.', {
      retryAfterSeconds: Math.ceil((hit.endsAt - now) / 1000),
    });
  }

  async keep(
    provider: string,
    { state, tenant, returnTo = '', ...rest }: Attempt,
    request: AuthRequest,
    response: HttpResponse,
  ): Promise<void> {
    const [secret, now] = [this.cookie.secretOf(request) ?? newSecret(), Date.now()];
    const isKept = returnTo !== '' && returnTo.length <= MAX_RETURN_TO_LENGTH;
    const record = {
      kind: KIND,
      key: recordKeyOf([provider, state, secret]),
      tenant,
      owner: null,
      group: null,
      data: { ...rest, ...(isKept && { returnTo }) },
      expiresAt: now + LIFE_SECONDS * 1000,
    };
    await fromStore(() => this.database.records.add(record, now));
    addCookie(response, this.cookie.holding(secret, LIFE_SECONDS));
  }

  /** Spends the attempt. Another browser or provider finds none, and so cannot even spend it. */
  async take(provider: string, state: string, request: AuthRequest): Promise<Attempt | undefined> {
    const secret = this.cookie.secretOf(request);
    if (secret === undefined) return undefined;
    const id = { kind: KIND, key: recordKeyOf([provider, state, secret]) };
    const record = await fromStore(() => this.database.records.take(id, Date.now()));
    return record ? { ...(record.data as Attempt), state, tenant: record.tenant } : undefined;
  }
}
