import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { FreshSignIn } from '../../access/adding-decorators.js';
import { ANYONE, SIGNED_IN } from '../../endpoints/endpoint.js';
import { MountedIf } from '../../endpoints/mount.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { hasPages } from '../../pages/pages-options.js';
import { AccountForms } from './account-forms.js';
import { AccountPages } from './account-pages.js';
import { hasSignUp } from './accounts-options.js';
import {
  CONFIRM_EMAIL_PAGE,
  CONFIRM_SIGN_UP_PAGE,
  EMAIL_FORM_ROUTE,
  FORGOT_PAGE,
  RESET_PAGE,
  SIGN_UP_PAGE,
} from './link-urls.js';

/** Each page lies at the path of the route that its form posts to. */
export function accountPageControllers({ path }: Mount<'auth'>): Type[] {
  @PageController(path)
  @MountedIf(hasSignUp)
  class SignUpPageController {
    constructor(private readonly pages: AccountPages) {}

    @Get('sign-up')
    @PageRoute({ allow: ANYONE, summary: 'Show the sign-up page', link: SIGN_UP_PAGE })
    signUp(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.pages.signUp(request, response);
    }
  }

  @PageController(path)
  class LinkPagesController {
    constructor(private readonly pages: AccountPages) {}

    @Get('sign-up/confirm')
    @PageRoute({
      allow: ANYONE,
      summary: 'Ask a new user for a password',
      link: CONFIRM_SIGN_UP_PAGE,
    })
    confirmSignUp(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.pages.confirmSignUp(request, response);
    }

    @Get('password/forgot')
    @PageRoute({ allow: ANYONE, summary: 'Ask for the address to reset', link: FORGOT_PAGE })
    forgot(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.pages.forgot(request, response);
    }

    @Get('password/reset')
    @PageRoute({ allow: ANYONE, summary: 'Ask for a new password', link: RESET_PAGE })
    reset(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.pages.reset(request, response);
    }

    @Get('email/confirm')
    @PageRoute({ allow: ANYONE, summary: 'Ask to confirm an address', link: CONFIRM_EMAIL_PAGE })
    confirmEmail(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.pages.confirmEmail(request, response);
    }
  }

  @PageController(path, 'account')
  @MountedIf(hasPages)
  class AddressFormController {
    constructor(private readonly forms: AccountForms) {}

    @Post('email')
    @FreshSignIn()
    @PageRoute({
      allow: SIGNED_IN,
      summary: 'Change the address',
      defaultPath: 'email',
      link: EMAIL_FORM_ROUTE,
    })
    changeEmail(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.forms.changeEmail(request, response);
    }
  }

  return [SignUpPageController, LinkPagesController, AddressFormController];
}
