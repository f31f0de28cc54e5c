import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { Refusals } from '../../check/refusals.js';
import { ANYONE } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { MountedIf } from '../../endpoints/mount.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import { localPath, withQuery } from '../../http/local-path.js';
import { Settings } from '../../options/settings.js';
import { Forms, Sent } from '../../pages/forms.js';
import { EXPIRED_PASSWORD_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { Pages } from '../../pages/pages.js';
import { SIGN_IN_FORM } from '../sessions/sign-in-page.js';
import { PasswordForm, passwordWording } from './password-form.js';

const route = { allow: ANYONE, defaultPath: 'password' };

/** Whoever has an expired password cannot sign in, and so cannot reach the account page. */
export function expiredPasswordController(path: string): Type {
  @PageController(path, 'password/expired')
  @MountedIf(({ options }) => options.passwords.maxAgeDays)
  class ExpiredPasswordController {
    constructor(
      private readonly settings: Settings,
      private readonly passwordForm: PasswordForm,
      private readonly pages: Pages,
      private readonly forms: Forms,
      private readonly links: Links,
      private readonly refusals: Refusals,
    ) {}

    @Get()
    @PageRoute({ ...route, summary: 'Ask for a new password', link: EXPIRED_PASSWORD_PAGE })
    show(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const { twoFactor } = this.settings.options;
      return this.pages.show(request, response, {
        title: 'Your password has expired',
        intro: 'Set a new one, then sign in with it.',
        width: 'narrow',
        blocks: [
          {
            kind: 'form',
            // So that the name which was typed on the sign-in page stays.
            id: SIGN_IN_FORM,
            action: this.links.to(EXPIRED_PASSWORD_PAGE, request),
            hidden: { returnTo: returnToIn(request.query) },
            fields: [
              { name: 'username', label: 'Username', autocomplete: 'username', required: true },
              ...this.passwordForm.fields(twoFactor ? 'optional' : 'none'),
            ],
            button: 'Change password',
          },
        ],
      });
    }

    @Post()
    @PageRoute({ ...route, summary: 'Replace an expired password' })
    change(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const returnTo = returnToIn(request.body);
      const submission = {
        form: SIGN_IN_FORM,
        back: withQuery(this.links.to(EXPIRED_PASSWORD_PAGE, request)!, { returnTo }),
        keep: ['username'],
        wording: passwordWording(request, false),
      };
      return this.forms.submit(request, response, submission, async (sent) => {
        await this.passwordForm.change(request, sent, { username: sent.text('username') });
        const to = this.refusals.signInPage(request, returnTo);
        return { to, notice: 'Your password is changed. Sign in with the new one.' };
      });
    }
  }
  return ExpiredPasswordController;
}

function returnToIn(fields: unknown): string | undefined {
  return localPath(new Sent(fields).text('returnTo'));
}
