import { Injectable } from '@nestjs/common';
import { AuthError } from '../../../core/errors.js';
import type { Principal } from '../../../core/principal.js';
import { hasNameLength } from '../../../core/text.js';
import { isInTenantOf } from '../../../mechanisms/tenant.js';
import { Refusals } from '../../check/refusals.js';
import { Links } from '../../endpoints/links.js';
import { submitsForm } from '../../http/browsers.js';
import { targetOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { statusOf } from '../../http/http-errors.js';
import { withQuery } from '../../http/local-path.js';
import { Settings } from '../../options/settings.js';
import { Sent } from '../../pages/forms.js';
import {
  ACCOUNT_PAGE,
  ANOTHER_ACCOUNT,
  EXPIRED_PASSWORD_PAGE,
  SIGN_OUT,
} from '../../pages/page-links.js';
import { PageSections } from '../../pages/page-sections.js';
import { Pages } from '../../pages/pages.js';
import { problemsOf, reasonOf } from '../../pages/problems.js';
import type { View } from '../../pages/view.js';
import { BrowserSignIn } from './browser-sign-in.js';
import { SIGN_IN_PAGE } from './session-options.js';
import { SessionMechanism } from './session.mechanism.js';
import { SIGN_IN_FORM, SIGN_IN_WORDING, signInView } from './sign-in-page.js';

/** Signing in and out with HTML forms: pages and redirects in place of JSON. */
@Injectable()
export class FormSignIn {
  constructor(
    private readonly settings: Settings,
    private readonly sessions: SessionMechanism,
    private readonly browserSignIn: BrowserSignIn,
    private readonly pages: Pages,
    private readonly sections: PageSections,
    private readonly links: Links,
    private readonly refusals: Refusals,
  ) {}

  async showPage(request: HttpRequest, response: HttpResponse): Promise<void> {
    const view = await this.viewFor(request, await this.signedInUserOf(request));
    await this.pages.show(request, response, view);
  }

  async signIn(request: HttpRequest, response: HttpResponse): Promise<void> {
    try {
      const next = await this.browserSignIn.byPassword(
        this.links.returnToOf(request),
        request,
        response,
      );
      if (next !== undefined) await this.pages.redirect(request, response, next);
    } catch (error) {
      if (error instanceof AuthError && SIGN_IN_WORDING[error.code])
        return this.showRefusal(error, request, response);
      throw this.refusals.forCall(error, request, { name: targetOf(request) });
    }
  }

  afterSignOut(request: HttpRequest, response: HttpResponse): Promise<void> {
    const next = this.links.returnToOf(request) ?? this.sessions.signInPage(request) ?? '/';
    return this.pages.redirect(request, response, next);
  }

  private async showRefusal(
    error: AuthError,
    request: HttpRequest,
    response: HttpResponse,
  ): Promise<void> {
    this.refusals.report(error, request, { name: targetOf(request) });
    const [ownPage, returnTo] = [this.actionFor(request), this.links.returnToOf(request)];
    const loginPage = this.sessions.signInPage(request) ?? ownPage;
    if (loginPage !== ownPage) {
      const location = withQuery(loginPage, { error: error.code, returnTo });
      return this.pages.redirect(request, response, location);
    }
    const username = new Sent(request.body).list('username').filter(hasNameLength);
    const refused = { form: SIGN_IN_FORM, values: { username }, problems: [] };
    const renewal =
      error.code === 'PASSWORD_EXPIRED' && this.links.to(EXPIRED_PASSWORD_PAGE, request);
    if (renewal && submitsForm(request))
      return this.pages.redirect(request, response, withQuery(renewal, { returnTo }), { refused });

    const problems = problemsOf(reasonOf(error)!, SIGN_IN_WORDING);
    const feedback = { refused: { ...refused, problems } };
    // A reload then sends no password again. Other clients read the outcome from the status.
    if (submitsForm(request))
      return this.pages.redirect(request, response, withQuery(ownPage, { returnTo }), feedback);

    const status = statusOf(error);
    const { retryAfterSeconds } = error.details;
    if (retryAfterSeconds) response.header('Retry-After', String(retryAfterSeconds));
    // A Basic challenge would put the browser's own prompt over the page.
    if (status === 401) response.header('WWW-Authenticate', this.sessions.challenge);
    await this.pages.show(request, response, await this.viewFor(request), { status, feedback });
  }

  /** The page must show whatever is wrong with the session, since it is the way to a new one. */
  private async signedInUserOf(request: HttpRequest): Promise<Principal | undefined> {
    try {
      const principal = await this.sessions.authenticate(request);
      const isHere = principal && isInTenantOf(request, principal, this.settings.tenantOf);
      return isHere ? principal : undefined;
    } catch (error) {
      if (error instanceof AuthError) return undefined;
      throw error;
    }
  }

  private async viewFor(request: HttpRequest, signedIn?: Principal): Promise<View> {
    const returnTo = this.links.returnToOf(request);
    return signInView({
      action: this.actionFor(request),
      returnTo,
      takesEmail: Boolean(this.settings.options.accounts),
      current: signedIn && {
        username: signedIn.username,
        accountPage: this.links.to(ACCOUNT_PAGE, request),
        signOut: this.links.to(SIGN_OUT, request),
      },
      isAgain: returnTo !== undefined && !new Sent(request.query).text(ANOTHER_ACCOUNT),
      sections: await this.sections.of('signIn', { request, returnTo }),
    });
  }

  private actionFor(request: HttpRequest): string {
    return this.links.to(SIGN_IN_PAGE, request) ?? '/';
  }
}
