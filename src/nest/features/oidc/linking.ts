import { Injectable } from '@nestjs/common';
import { accessDenied, notFound } from '../../../core/errors.js';
import type { Caller } from '../../../core/events.js';
import type { Owner } from '../../../core/key-store.js';
import type { Principal } from '../../../core/principal.js';
import { ipOf, paramOf } from '../../../core/request.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { principalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { SessionMechanism } from '../sessions/session.mechanism.js';
import type { Attempt } from './attempts.js';
import { carriedSession } from './carried-session.js';
import { ExplainedRefusal } from './explained-refusal.js';
import { Identities, identityOf, type Account } from './identities.js';
import { Providers, type Provider } from './providers.js';
import { Visits } from './visits.js';

export type Who = Omit<Owner, 'external'>;

/** Links and unlinks providers for someone who is signed in. The routes ask for a fresh session. */
@Injectable()
export class Linking {
  constructor(
    private readonly providers: Providers,
    private readonly visits: Visits,
    private readonly identities: Identities,
    private readonly directories: UserDirectories,
    private readonly sessions: SessionMechanism,
  ) {}

  /** Gives the provider's URL. */
  begin(request: HttpRequest, response: HttpResponse): Promise<string> {
    const { tenant, sessionId } = principalOf(request)!;
    if (sessionId === undefined) throw accessDenied('only a stored session can link a provider');
    // Asked again, so that whichever account the browser last used there is not linked unseen.
    return this.visits.begin({ tenant, sessionId, asksAgain: true }, request, response);
  }

  async finish(provider: Provider, attempt: Attempt, request: HttpRequest): Promise<void> {
    const claims = await this.visits.claimsOf(provider, attempt, request);
    const identity = identityOf(claims, attempt.tenant);
    await this.identities.exclusively(identity, async () => {
      // As late as can be, so that a session which is ended meanwhile leaves no way in behind.
      const principal = await carriedSession(this.sessions, attempt.tenant, request);
      if (!principal || principal.sessionId !== attempt.sessionId) {
        throw new ExplainedRefusal(
          'ACCESS_DENIED',
          `The session that began linking ${provider.label} has ended. Sign in and try again.`,
          'the link was begun in another session',
        );
      }
      const account = await this.accountOf(principal, request);
      await this.identities.link(provider, identity, account, callerOf(principal, request));
    });
  }

  /** For the caller, or for the user that an admin names. */
  async unlink(request: HttpRequest, who: Who = principalOf(request)!): Promise<Provider> {
    const provider = this.providers.named(paramOf(request, 'provider'));
    const account = await this.accountOf(who, request);
    await this.identities.unlink(provider, account, callerOf(principalOf(request)!, request));
    return provider;
  }

  async accountOf(who: Who, request: HttpRequest): Promise<Account> {
    const directory = await this.directories.for(request);
    const user = await directory.findOwner(who);
    if (!user) throw notFound('user');
    return { user, directory };
  }
}

function callerOf(actor: Principal, request: HttpRequest): Caller {
  return { actor, tenant: actor.tenant, ip: ipOf(request) };
}
