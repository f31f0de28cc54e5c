import { HttpStatus, Injectable } from '@nestjs/common';
import { Refusals } from '../../check/refusals.js';
import { Links } from '../../endpoints/links.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import { Settings } from '../../options/settings.js';
import { Sent } from '../../pages/forms.js';
import { ACCOUNT_PAGE } from '../../pages/page-links.js';
import { Pages } from '../../pages/pages.js';
import type { Link, View } from '../../pages/view.js';
import type { AccountCall } from './account-call.js';
import { AccountCalls } from './account-calls.js';
import {
  confirmEmailView,
  forgotView,
  messageView,
  newUserView,
  resetView,
  signUpView,
} from './account-views.js';
import { openEmailChange } from './email-change.js';
import {
  CONFIRM_EMAIL_PAGE,
  CONFIRM_SIGN_UP_PAGE,
  FORGOT_PAGE,
  RESET_PAGE,
  SIGN_UP_PAGE,
} from './link-urls.js';
import { isInvalidLink } from './mailed-links.js';
import { openReset } from './password-reset.js';
import { openSignUp } from './sign-up.js';

/** The query parameter with which a form leads back to its page once it has worked. */
export const DONE = 'done';

export const ACCOUNT_MADE = 'Your account is ready.';
export const PASSWORD_SET = 'Your password is changed.';

const CHECK_MAIL = 'Check your mail';

interface LinkPage {
  done: View;
  /** Where to get another link. */
  again: Link;
  open(call: AccountCall, token: string): Promise<View>;
}

/** Shows the pages that ask for a link, and those that a link opens. None of them spends one. */
@Injectable()
export class AccountPages {
  constructor(
    private readonly settings: Settings,
    private readonly calls: AccountCalls,
    private readonly pages: Pages,
    private readonly links: Links,
    private readonly refusals: Refusals,
  ) {}

  signUp(request: HttpRequest, response: HttpResponse): Promise<void> {
    const view = isDone(request)
      ? messageView(CHECK_MAIL, 'We have sent you a mail that says how to go on.')
      : signUpView(this.links.to(SIGN_UP_PAGE, request), this.signInLink(request).href);
    return this.pages.show(request, response, view);
  }

  forgot(request: HttpRequest, response: HttpResponse): Promise<void> {
    const sent = 'If an account has that address, we have sent it a link, which works for an hour.';
    const view = isDone(request)
      ? messageView(CHECK_MAIL, sent, this.signInLink(request))
      : forgotView(this.links.to(FORGOT_PAGE, request), this.signInLink(request).href);
    return this.pages.show(request, response, view);
  }

  confirmSignUp(request: HttpRequest, response: HttpResponse): Promise<void> {
    const action = this.links.to(CONFIRM_SIGN_UP_PAGE, request);
    return this.showLinkPage(request, response, {
      done: messageView('Welcome', ACCOUNT_MADE, this.signInLink(request)),
      again: { text: 'Get a new link', href: this.links.to(SIGN_UP_PAGE, request) },
      open: async (call, token) => {
        const { email, purpose } = await openSignUp(call, token);
        return newUserView({ action, token, email }, purpose === 'invitation', this.minLength);
      },
    });
  }

  reset(request: HttpRequest, response: HttpResponse): Promise<void> {
    const action = this.links.to(RESET_PAGE, request);
    const signIn = this.signInLink(request, this.links.to(ACCOUNT_PAGE, request));
    return this.showLinkPage(request, response, {
      done: messageView('Password changed', PASSWORD_SET, signIn),
      again: { text: 'Get a new link', href: this.links.to(FORGOT_PAGE, request) },
      open: async (call, token) => {
        const { email, user } = (await openReset(call, token)).account;
        return resetView({ action, token, email }, user.username, this.minLength);
      },
    });
  }

  confirmEmail(request: HttpRequest, response: HttpResponse): Promise<void> {
    const action = this.links.to(CONFIRM_EMAIL_PAGE, request);
    const account = { text: 'Go to your account', href: this.links.to(ACCOUNT_PAGE, request) };
    const next = account.href ? account : this.signInLink(request);
    return this.showLinkPage(request, response, {
      done: messageView('Address confirmed', 'You can now sign in with it.', next),
      again: account,
      open: async (call, token) => {
        const { link, user } = await openEmailChange(call, token);
        return confirmEmailView({ action, token, email: link.email }, user.username);
      },
    });
  }

  private async showLinkPage(
    request: HttpRequest,
    response: HttpResponse,
    page: LinkPage,
  ): Promise<void> {
    if (isDone(request)) return this.pages.show(request, response, page.done);
    const token = new Sent(request.query).text('token');
    try {
      const view = await this.calls.forRoute(request, (call) => page.open(call, token));
      await this.pages.show(request, response, view);
    } catch (error) {
      if (!isInvalidLink(error)) throw error;
      const text = 'It has been used, has expired, or was not copied in full.';
      const view = messageView(
        'This link does not work',
        text,
        page.again,
        this.signInLink(request),
      );
      await this.pages.show(request, response, view, { status: HttpStatus.BAD_REQUEST });
    }
  }

  private signInLink(request: HttpRequest, returnTo?: string): Link {
    return { text: 'Sign in', href: this.refusals.signInPage(request, returnTo) };
  }

  private get minLength(): number {
    return this.settings.options.passwords.minLength;
  }
}

function isDone(request: HttpRequest): boolean {
  return new Sent(request.query).list(DONE).length > 0;
}
