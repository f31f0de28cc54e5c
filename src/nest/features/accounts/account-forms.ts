import { Injectable } from '@nestjs/common';
import { SECRET_LENGTH } from '../../../core/ids.js';
import { Refusals } from '../../check/refusals.js';
import { Links } from '../../endpoints/links.js';
import { principalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { withQuery } from '../../http/local-path.js';
import { Forms, Sent, type Outcome, type Submission } from '../../pages/forms.js';
import { ACCOUNT_PAGE } from '../../pages/page-links.js';
import { SIGN_IN_PAGE } from '../sessions/session-options.js';
import type { AccountCall } from './account-call.js';
import { AccountCalls } from './account-calls.js';
import { ACCOUNT_MADE, DONE, PASSWORD_SET } from './account-pages.js';
import {
  CONFIRM_EMAIL_FORM,
  EMAIL_FORM,
  FORGOT_FORM,
  NEW_USER_FORM,
  RESET_FORM,
  SIGN_UP_FORM,
} from './account-views.js';
import { changeEmail, confirmEmail } from './email-change.js';
import {
  CONFIRM_EMAIL_PAGE,
  CONFIRM_SIGN_UP_PAGE,
  FORGOT_PAGE,
  RESET_PAGE,
  SIGN_UP_PAGE,
} from './link-urls.js';
import { isInvalidLink } from './mailed-links.js';
import { forgotPassword, resetPassword } from './password-reset.js';
import { confirmSignUp, signUp } from './sign-up.js';

interface PageForm extends Omit<Submission, 'back'> {
  page: symbol;
  /** The page's own word that it is done, unless given. */
  next?: Outcome | undefined;
  act(call: AccountCall, sent: Sent): Promise<unknown>;
}

/** Takes the forms of `AccountPages`, and the one on the account page. */
@Injectable()
export class AccountForms {
  constructor(
    private readonly calls: AccountCalls,
    private readonly forms: Forms,
    private readonly links: Links,
    private readonly refusals: Refusals,
  ) {}

  signUp(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.submit(request, response, {
      page: SIGN_UP_PAGE,
      form: SIGN_UP_FORM,
      keep: ['email'],
      wording: { ACCESS_DENIED: { text: 'Signing up is not open here.' } },
      act: (call, sent) => signUp(call, { email: sent.text('email') }),
    });
  }

  forgot(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.submit(request, response, {
      page: FORGOT_PAGE,
      form: FORGOT_FORM,
      keep: ['email'],
      act: (call, sent) => forgotPassword(call, { email: sent.text('email') }),
    });
  }

  confirmSignUp(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.submit(request, response, {
      page: CONFIRM_SIGN_UP_PAGE,
      form: NEW_USER_FORM,
      keep: ['username', 'firstName', 'lastName'],
      wording: { CONFLICT: { field: 'username' } },
      next: this.toSignIn(request, ACCOUNT_MADE),
      act: (call, sent) =>
        confirmSignUp(call, {
          token: sent.text('token'),
          password: sent.text('password'),
          username: sent.optional('username'),
          firstName: sent.optional('firstName'),
          lastName: sent.optional('lastName'),
        }),
    });
  }

  reset(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.submit(request, response, {
      page: RESET_PAGE,
      form: RESET_FORM,
      // There the user sees the keys and providers that the reset has kept.
      next: this.toSignIn(request, PASSWORD_SET, this.links.to(ACCOUNT_PAGE, request)),
      act: (call, sent) =>
        resetPassword(call, { token: sent.text('token'), newPassword: sent.text('newPassword') }),
    });
  }

  confirmEmail(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.submit(request, response, {
      page: CONFIRM_EMAIL_PAGE,
      form: CONFIRM_EMAIL_FORM,
      act: (call, sent) => confirmEmail(call, { token: sent.text('token') }),
    });
  }

  changeEmail(request: HttpRequest, response: HttpResponse): Promise<void> {
    const back = this.links.to(ACCOUNT_PAGE, request)!;
    const submission = { form: EMAIL_FORM, back, keep: ['email'] };
    return this.forms.submit(request, response, submission, async (sent) => {
      const email = sent.text('email').trim();
      await this.calls.forRoute(request, (call) =>
        changeEmail(call, principalOf(request)!, { email }),
      );
      return { notice: `We have sent a mail to ${email}. Open its link to confirm the address.` };
    });
  }

  private submit(request: HttpRequest, response: HttpResponse, form: PageForm): Promise<void> {
    const page = this.links.to(form.page, request)!;
    const token = new Sent(request.body).text('token');
    const back = withQuery(page, {
      token: token.length === SECRET_LENGTH ? token.toWellFormed() : undefined,
    });
    return this.forms.submit(request, response, { ...form, back }, async (sent) => {
      try {
        await this.calls.forRoute(request, (call) => form.act(call, sent));
      } catch (error) {
        // The page itself says so.
        if (isInvalidLink(error)) return {};
        throw error;
      }
      return form.next ?? { to: withQuery(page, { [DONE]: '1' }) };
    });
  }

  /** Only the bundled sign-in page can show a notice. */
  private toSignIn(request: HttpRequest, done: string, returnTo?: string): Outcome | undefined {
    const page = this.refusals.signInPage(request, undefined);
    if (page === undefined || page !== this.links.to(SIGN_IN_PAGE, request)) return undefined;
    return { to: withQuery(page, { returnTo }), notice: `${done} Sign in to go on.` };
  }
}
