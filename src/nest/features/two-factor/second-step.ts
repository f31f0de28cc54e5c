import { HttpStatus, Injectable } from '@nestjs/common';
import { AuthError, type ErrorCode } from '../../../core/errors.js';
import { CrossSiteCheck } from '../../../mechanisms/cross-site.js';
import { Refusals } from '../../check/refusals.js';
import { Links } from '../../endpoints/links.js';
import { optionalBodyOf } from '../../endpoints/request-body.js';
import { targetOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { statusOf } from '../../http/http-errors.js';
import { Settings } from '../../options/settings.js';
import { Sent } from '../../pages/forms.js';
import { Pages } from '../../pages/pages.js';
import { problemsOf, reasonOf, type Wording } from '../../pages/problems.js';
import type { Feedback, Problem, View } from '../../pages/view.js';
import { BrowserSignIn } from '../sessions/browser-sign-in.js';
import { SessionMechanism } from '../sessions/session.mechanism.js';
import { twoFactorOf } from './two-factor-options.js';
import { WaitingSignIns, type WaitingSignIn } from './waiting-sign-ins.js';

export const SECOND_STEP = Symbol('second step');

const FORM = 'second-step';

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

/** The page that asks for a code after a password or a provider. It sets no cookie until then. */
@Injectable()
export class SecondStep {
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
    if (!twoFactorOf(settings)) return;
    browser.askSecondStepBy((user, proof, request, response) =>
      this.ask({ user, proof }, request, response),
    );
  }

  async answer(request: HttpRequest, response: HttpResponse): Promise<void> {
    this.crossSite.check(request);
    const sent = new Sent(optionalBodyOf(request));
    const waiting = await this.waiting.take(sent.text('ticket'), request);
    if (!waiting) return this.startAgain(request, response);
    const otp = sent.optional('otp');
    if (!otp)
      return this.ask(waiting, request, response, [{ field: 'otp', text: 'Enter the code.' }]);

    let location: string | undefined;
    try {
      location = await this.browser.finish(waiting.user, waiting.proof, request, response, otp);
    } catch (error) {
      if (!(error instanceof AuthError) || !WORTH_ANOTHER_TRY.includes(error.code)) throw error;
      this.refusals.report(error, request, { name: targetOf(request) });
      const { retryAfterSeconds } = error.details;
      if (retryAfterSeconds) response.header('Retry-After', String(retryAfterSeconds));
      const problems = problemsOf(reasonOf(error)!, WORDING);
      return this.ask(waiting, request, response, problems, statusOf(error));
    }
    await this.pages.redirect(request, response, location!);
  }

  private async ask(
    waiting: WaitingSignIn,
    request: HttpRequest,
    response: HttpResponse,
    problems?: Problem[],
    status: number = HttpStatus.UNAUTHORIZED,
  ): Promise<void> {
    const view = this.viewOf(waiting, await this.waiting.put(waiting, request), request);
    const feedback = problems ? { refused: { form: FORM, problems, values: {} } } : {};
    await this.show(request, response, view, status, feedback);
  }

  private viewOf({ user, proof }: WaitingSignIn, ticket: string, request: HttpRequest): View {
    // A provider's callback may be outside the tenant's own paths.
    const { tenant: source } = this.settings.options;
    const params = source && 'param' in source ? { [source.param]: String(user.tenant) } : {};
    return {
      title: 'Enter your code',
      intro: ['Signing in as ', { strong: user.username }, '.'],
      width: 'narrow',
      blocks: [
        {
          kind: 'form',
          id: FORM,
          action: this.links.to(SECOND_STEP, request, params),
          hidden: { ticket },
          fields: [
            {
              name: 'otp',
              label: 'Code',
              hint: 'The six digits in your authenticator app, or a recovery code.',
              autocomplete: 'one-time-code',
              required: true,
              autofocus: true,
            },
          ],
          button: 'Continue',
        },
        {
          kind: 'links',
          links: [{ text: 'Start again', href: this.refusals.signInPage(request, proof.returnTo) }],
        },
      ],
    };
  }

  private startAgain(request: HttpRequest, response: HttpResponse): Promise<void> {
    const signIn = { text: 'Sign in again', href: this.refusals.signInPage(request, undefined) };
    const view: View = {
      title: 'This sign-in has ended',
      width: 'narrow',
      blocks: [
        {
          kind: 'paragraph',
          text: 'The page that asked for your code was too old, or had been sent already.',
        },
        { kind: 'links', asButtons: true, links: [signIn] },
      ],
    };
    return this.show(request, response, view, HttpStatus.UNAUTHORIZED, {});
  }

  private show(
    request: HttpRequest,
    response: HttpResponse,
    view: View,
    status: number,
    feedback: Feedback,
  ): Promise<void> {
    // A Basic challenge would put the browser's own prompt over the page.
    if (status === 401) response.header('WWW-Authenticate', this.sessions.challenge);
    return this.pages.show(request, response, view, { status, feedback });
  }
}
