import { HttpStatus, Injectable } from '@nestjs/common';
import { AuthError, type ErrorCode } from '../../../core/errors.js';
import { CrossSiteCheck } from '../../../mechanisms/cross-site.js';
import { Refusals } from '../../check/refusals.js';
import { Links } from '../../endpoints/links.js';
import { optionalBodyOf } from '../../endpoints/request-body.js';
import { isNavigation, submitsForm } from '../../http/browsers.js';
import { targetOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { statusOf } from '../../http/http-errors.js';
import { RedirectCookie } from '../../http/redirect-cookie.js';
import { Settings } from '../../options/settings.js';
import { Sent } from '../../pages/forms.js';
import { Pages } from '../../pages/pages.js';
import { problemsOf, reasonOf, type Wording } from '../../pages/problems.js';
import type { Feedback, Problem, View } from '../../pages/view.js';
import { BrowserSignIn } from '../sessions/browser-sign-in.js';
import { SessionMechanism } from '../sessions/session.mechanism.js';
import { twoFactorOf } from './two-factor-options.js';
import { codePage, endedPage, FORMS } from './two-factor-views.js';
import { WAIT_SECONDS, WaitingSignIns, type WaitingSignIn } from './waiting-sign-ins.js';

export const SECOND_STEP = Symbol('second step');

/** After any other refusal, another code would not help. */
const WORTH_ANOTHER_TRY: readonly ErrorCode[] = [
  'INVALID_CREDENTIALS',
  'TOO_MANY_ATTEMPTS',
  'STORE_UNAVAILABLE',
  'BUSY',
];

const WORDING: Wording = {
  INVALID_CREDENTIALS: { field: 'otp', text: 'That code is wrong, or has been used.' },
};

const NO_CODE: Problem[] = [{ field: 'otp', text: 'Enter the code.' }];

/**
 * Asks for a code after a password or a provider. A browser is redirected to each page, so that a
 * reload sends nothing again. Any other client gets the page at once, with a refusal's status.
 */
@Injectable()
export class SecondStep {
  /** Brings the ticket to the page that asks for a code. It opens nothing else. */
  private readonly cookie: RedirectCookie;

  constructor(
    private readonly settings: Settings,
    private readonly browser: BrowserSignIn,
    private readonly waiting: WaitingSignIns,
    private readonly sessions: SessionMechanism,
    private readonly crossSite: CrossSiteCheck,
    private readonly pages: Pages,
    private readonly links: Links,
    private readonly refusals: Refusals,
  ) {
    this.cookie = new RedirectCookie('auth-step', settings.options.publicUrl);
    if (!twoFactorOf(settings)) return;
    browser.askSecondStepBy((user, proof, request, response) =>
      this.ask({ user, proof }, request, response),
    );
  }

  async showPage(request: HttpRequest, response: HttpResponse): Promise<void> {
    const ticket = this.cookie.read(request) ?? '';
    const waiting = await this.waiting.find(ticket, request);
    const view = waiting ? this.viewOf(waiting, ticket, request) : this.endedView(request);
    await this.pages.show(request, response, view);
  }

  async answer(request: HttpRequest, response: HttpResponse): Promise<void> {
    this.crossSite.check(request);
    const sent = new Sent(optionalBodyOf(request));
    const waiting = await this.waiting.take(sent.text('ticket'), request);
    if (!waiting) return this.end(request, response);
    const otp = sent.optional('otp');
    if (!otp) return this.ask(waiting, request, response, NO_CODE);

    let location: string | undefined;
    try {
      location = await this.browser.finish(waiting.user, waiting.proof, request, response, otp);
    } catch (error) {
      if (!(error instanceof AuthError) || !WORTH_ANOTHER_TRY.includes(error.code)) throw error;
      this.refusals.report(error, request, { name: targetOf(request) });
      return this.ask(waiting, request, response, problemsOf(reasonOf(error)!, WORDING), error);
    }
    this.cookie.clear(request, response);
    await this.pages.redirect(request, response, location!);
  }

  private async ask(
    waiting: WaitingSignIn,
    request: HttpRequest,
    response: HttpResponse,
    problems?: Problem[],
    error?: AuthError,
  ): Promise<void> {
    const ticket = await this.waiting.put(waiting, request);
    const feedback = problems ? { refused: { form: FORMS.code, problems, values: {} } } : {};
    if (!submitsForm(request) && !isNavigation(request)) {
      return this.refuse(request, response, this.viewOf(waiting, ticket, request), feedback, error);
    }
    this.cookie.set(request, response, ticket, WAIT_SECONDS);
    await this.pages.redirect(request, response, this.pathFor(waiting, request), feedback);
  }

  /** A browser may hold a newer ticket than the page that it has sent, and then goes on with that. */
  private end(request: HttpRequest, response: HttpResponse): Promise<void> {
    if (!submitsForm(request)) return this.refuse(request, response, this.endedView(request), {});
    return this.pages.redirect(request, response, this.links.to(SECOND_STEP, request) ?? '/');
  }

  private refuse(
    request: HttpRequest,
    response: HttpResponse,
    view: View,
    feedback: Feedback,
    error?: AuthError,
  ): Promise<void> {
    const status: number = error ? statusOf(error) : HttpStatus.UNAUTHORIZED;
    const seconds = error?.details.retryAfterSeconds;
    if (seconds) response.header('Retry-After', String(seconds));
    if (status === 401) response.header('WWW-Authenticate', this.sessions.challenge);
    return this.pages.show(request, response, view, { status, feedback });
  }

  private viewOf(waiting: WaitingSignIn, ticket: string, request: HttpRequest): View {
    return codePage(waiting.user.username, ticket, {
      action: this.pathFor(waiting, request),
      signIn: this.refusals.signInPage(request, waiting.proof.returnTo),
    });
  }

  private endedView(request: HttpRequest): View {
    return endedPage(this.refusals.signInPage(request, undefined));
  }

  /** A provider's callback may be outside the tenant's own paths. */
  private pathFor({ user }: WaitingSignIn, request: HttpRequest): string {
    const { tenant: source } = this.settings.options;
    const params = source && 'param' in source ? { [source.param]: String(user.tenant) } : {};
    return this.links.to(SECOND_STEP, request, params) ?? '/';
  }
}
