import { Injectable } from '@nestjs/common';
import { Background } from '../../../core/background.js';
import { AuthError } from '../../../core/errors.js';
import { EventHub } from '../../../core/events.js';
import { headerOf, ipOf, paramOf } from '../../../core/request.js';
import { MechanismChain } from '../../../mechanisms/chain.js';
import { Refusals } from '../../check/refusals.js';
import { Links } from '../../endpoints/links.js';
import { formPageOf, isBrowser } from '../../http/browsers.js';
import { targetOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { localPath, withQuery } from '../../http/local-path.js';
import { ACCOUNT_PAGE } from '../../pages/page-links.js';
import { Pages } from '../../pages/pages.js';
import { SessionMechanism } from '../sessions/session.mechanism.js';
import type { Attempt } from './attempts.js';
import { Linking } from './linking.js';
import { START } from './oidc-options.js';
import { ProviderPages } from './provider-pages.js';
import { ProviderSignIn, SCHEME } from './provider-sign-in.js';
import { Providers, type Provider } from './providers.js';
import { Visits } from './visits.js';

/** Marks a callback that one of this app's pages has asked for again. */
const SAME_SITE = 'sameSite';

/** What a browser is answered on its way to a provider and back: a redirect or a page. */
@Injectable()
export class BrowserFlows {
  constructor(
    private readonly providers: Providers,
    private readonly visits: Visits,
    private readonly signIn: ProviderSignIn,
    private readonly linking: Linking,
    private readonly ownPages: ProviderPages,
    private readonly pages: Pages,
    private readonly links: Links,
    private readonly sessions: SessionMechanism,
    private readonly refusals: Refusals,
    private readonly chain: MechanismChain,
    private readonly events: EventHub,
    private readonly background: Background,
  ) {}

  async beginSignIn(request: HttpRequest, response: HttpResponse): Promise<void> {
    try {
      if (headerOf(request, 'sec-fetch-site') === 'cross-site')
        return await this.askFirst(request, response);
      await this.pages.redirect(request, response, await this.signIn.begin(request, response));
    } catch (error) {
      await this.refuseSignIn(error, this.links.returnToOf(request), request, response);
    }
  }

  /** Under a policy with `form-action`, a browser would not follow a form's redirect off the site. */
  async beginLink(request: HttpRequest, response: HttpResponse): Promise<void> {
    try {
      const url = await this.linking.begin(request, response);
      const { label } = this.providers.named(paramOf(request, 'provider'));
      await this.ownPages.leadOn(request, response, `Taking you to ${label}`, url);
    } catch (error) {
      const back = this.links.returnToOf(request) ?? formPageOf(request);
      await this.refuseLink(error, back, request, response);
    }
  }

  async callback(request: HttpRequest, response: HttpResponse): Promise<void> {
    const again = this.sameSiteUrlFor(request);
    if (again) return this.ownPages.leadOn(request, response, 'One moment', again);

    let attempt: Attempt | undefined;
    try {
      const provider = this.providers.named(paramOf(request, 'provider'));
      attempt = await this.visits.resume(provider, request);
      if (attempt.sessionId) return await this.finishLink(provider, attempt, request, response);
      const next = await this.signIn.finish(provider, attempt, request, response);
      if (next !== undefined) await this.pages.redirect(request, response, next);
    } catch (error) {
      if (attempt?.sessionId) return this.refuseLink(error, attempt.returnTo, request, response);
      this.reportFailure(error, attempt, request);
      await this.refuseSignIn(error, attempt?.returnTo, request, response);
    }
  }

  /**
   * A provider may send the browser straight back. Another site could then sign its visitor in
   * unasked, and have it open any `returnTo` with a cookie that is meant to be strict.
   */
  private async askFirst(request: HttpRequest, response: HttpResponse): Promise<void> {
    const tenant = this.chain.tenantOrNull(request);
    const { label } = await this.providers.inTenant(paramOf(request, 'provider'), tenant);
    const path = this.links.to(START, request);
    const href = path && withQuery(path, { returnTo: this.links.returnToOf(request) });
    await this.ownPages.offer(request, response, 'Sign in', {
      text: `Continue with ${label}`,
      href,
    });
  }

  /**
   * A browser sends no strict cookie with a request that comes from the provider's site, nor with
   * the redirects after it. So a page of this site asks for the callback once more.
   */
  private sameSiteUrlFor(request: HttpRequest): string | undefined {
    if (this.sessions.settings.sameSite !== 'strict' || !isBrowser(request)) return undefined;
    const { path, search } = this.links.pathsFor(request).here;
    const here = new URLSearchParams(search).has(SAME_SITE) ? undefined : localPath(path + search);
    return here && withQuery(here, { [SAME_SITE]: 'true' });
  }

  private async finishLink(
    provider: Provider,
    attempt: Attempt,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<void> {
    await this.linking.finish(provider, attempt, request);
    const next = attempt.returnTo ?? this.homeOf(request);
    await this.pages.redirect(request, response, next, { notice: `${provider.label} is linked.` });
  }

  private refuseSignIn(
    error: unknown,
    returnTo: string | undefined,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<void> {
    if (!(error instanceof AuthError)) throw error;
    if (error.details.cause !== undefined) this.background.report(error);
    const page = this.sessions.signInPage(request);
    return this.ownPages.showRefusal(request, response, error, {
      title: 'Could not sign you in',
      next: [{ text: 'Back to sign-in', href: page && withQuery(page, { returnTo }) }],
    });
  }

  private refuseLink(
    error: unknown,
    back: string | undefined,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<void> {
    if (!(error instanceof AuthError)) throw error;
    this.refusals.report(error, request, { name: targetOf(request) });
    return this.ownPages.showRefusal(request, response, error, {
      title: 'Could not link the account',
      next: [{ text: 'Go back', href: back ?? this.homeOf(request) }],
    });
  }

  /** In the tenant that the attempt names, which the callback's request need not. */
  private reportFailure(error: unknown, attempt: Attempt | undefined, request: HttpRequest): void {
    if (!(error instanceof AuthError)) return;
    const { reason = error.message, username = null } = error.details;
    this.events.emit(
      { type: 'authenticationFailed', scheme: SCHEME, username, errorCode: error.code, reason },
      { ip: ipOf(request), tenant: attempt?.tenant ?? this.chain.tenantOrNull(request) },
    );
  }

  private homeOf(request: HttpRequest): string {
    return this.links.to(ACCOUNT_PAGE, request) ?? this.links.pathsFor(request).ofPage('/');
  }
}
