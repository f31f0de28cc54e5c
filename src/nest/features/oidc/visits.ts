import { Injectable } from '@nestjs/common';
import { notFound } from '../../../core/errors.js';
import { newSecret } from '../../../core/ids.js';
import { paramOf } from '../../../core/request.js';
import { splitTarget } from '../../../rules/target.js';
import { Links } from '../../endpoints/links.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import { log } from '../../options/injection.js';
import { Attempts, type Attempt } from './attempts.js';
import { ExplainedRefusal } from './explained-refusal.js';
import { CALLBACK } from './oidc-options.js';
import { ProviderFailure, type Claims } from './provider-client.js';
import { Providers, type Provider } from './providers.js';

const QUIET_MS = 10_000;
const RETRY_SECONDS = 5;

type Purpose = Pick<Attempt, 'tenant' | 'asksAgain' | 'sessionId'>;

/** Sends a browser to a provider and receives it back, alike for signing in and for linking. */
@Injectable()
export class Visits {
  private readonly quietUntil = new Map<string, number>();

  constructor(
    private readonly providers: Providers,
    private readonly attempts: Attempts,
    private readonly links: Links,
  ) {}

  /** Gives the provider's URL. */
  async begin(purpose: Purpose, request: HttpRequest, response: HttpResponse): Promise<string> {
    const provider = await this.providers.inTenant(paramOf(request, 'provider'), purpose.tenant);
    const redirectUri = this.links.absolute(CALLBACK, purpose.tenant, request);
    if (redirectUri === undefined) throw notFound('provider');
    await this.attempts.count(request);

    const checks = { redirectUri, state: newSecret(), nonce: newSecret(), verifier: newSecret() };
    const url = await this.ask(
      provider,
      provider.client.authorizationUrl(checks, purpose.asksAgain),
    );
    const attempt = { ...purpose, ...checks, returnTo: this.links.returnToOf(request) };
    await this.attempts.keep(provider.name, attempt, request, response);
    return url;
  }

  /** Spends the attempt that the callback names. */
  async resume({ name }: Provider, request: HttpRequest): Promise<Attempt> {
    const state = new URLSearchParams(splitTarget(request.url).search).get('state');
    const attempt = state ? await this.attempts.take(name, state, request) : undefined;
    if (attempt) return attempt;
    throw new ExplainedRefusal(
      'INVALID_LINK',
      'This attempt has expired, was used already, or began in another browser. Try again.',
      'this browser has no such attempt',
    );
  }

  async claimsOf(provider: Provider, attempt: Attempt, request: HttpRequest): Promise<Claims> {
    // The tenant may have been closed meanwhile.
    await this.providers.inTenant(provider.name, attempt.tenant);
    return this.ask(provider, provider.client.claimsFor(splitTarget(request.url).search, attempt));
  }

  /** Anyone can cause a failure, so the log gets few of them. Events get each. */
  warn({ name }: Provider, problem: string): void {
    if (Date.now() < (this.quietUntil.get(name) ?? 0)) return;
    this.quietUntil.set(name, Date.now() + QUIET_MS);
    log.warn(`The provider "oidc.${name}" ${problem}`);
  }

  private async ask<Answer>(provider: Provider, answer: Promise<Answer>): Promise<Answer> {
    try {
      return await answer;
    } catch (error) {
      if (!(error instanceof ProviderFailure)) throw error;
      const [{ label }, { kind, message: reason }] = [provider, error];
      if (kind === 'cancelled') {
        throw new ExplainedRefusal(
          'ACCESS_DENIED',
          `The sign-in was cancelled or refused at ${label}.`,
          reason,
        );
      }
      this.warn(provider, `failed: ${reason}`);
      if (kind === 'unavailable') {
        const message = `${label} cannot be reached just now. Try again shortly.`;
        throw new ExplainedRefusal('STORE_UNAVAILABLE', message, reason, RETRY_SECONDS);
      }
      const message = `The answer from ${label} could not be accepted. Try again.`;
      throw new ExplainedRefusal('INVALID_CREDENTIALS', message, reason);
    }
  }
}
