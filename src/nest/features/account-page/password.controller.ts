import { Post, Req, Res, type Type } from '@nestjs/common';
import { SIGNED_IN } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { checkedPrincipalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { Forms } from '../../pages/forms.js';
import { ACCOUNT_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { CHANGE_PASSWORD, PASSWORD_FORM, PasswordForm, passwordWording } from './password-form.js';

export function passwordFormController(path: string): Type {
  @PageController(path, 'account/password')
  class PasswordFormController {
    constructor(
      private readonly passwordForm: PasswordForm,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Post()
    @PageRoute({
      allow: SIGNED_IN,
      summary: "Change the caller's password",
      defaultPath: 'password',
      link: CHANGE_PASSWORD,
    })
    change(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const principal = checkedPrincipalOf(request)!;
      const submission = {
        form: PASSWORD_FORM,
        back: this.links.to(ACCOUNT_PAGE, request)!,
        wording: passwordWording(request, true),
      };
      return this.forms.submit(request, response, submission, async (sent) => {
        await this.passwordForm.change(request, sent, principal);
        await this.passwordForm.keepSignIn(request, sent, principal);
        return { notice: 'Your password is changed, and your other sign-ins have ended.' };
      });
    }
  }
  return PasswordFormController;
}
