import { Post, Req, Res, type Type } from '@nestjs/common';
import { FreshSignIn } from '../../access/adding-decorators.js';
import {
  ADMIN,
  ANYONE,
  BundledController,
  Endpoint,
  SIGNED_IN,
  type EndpointSpec,
} from '../../endpoints/endpoint.js';
import { MountedIf } from '../../endpoints/mount.js';
import { requiredBodyOf } from '../../endpoints/request-body.js';
import { submitsForm } from '../../http/browsers.js';
import { principalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { userSchema } from '../users/user-views.js';
import type { AccountCall } from './account-call.js';
import { AccountCalls } from './account-calls.js';
import { AccountForms } from './account-forms.js';
import { emailBody, invitationBody, resetBody, signUpBody, tokenBody } from './account-input.js';
import { hasSignUp } from './accounts-options.js';
import { changeEmail, confirmEmail } from './email-change.js';
import { SENDS_LINK } from './link-urls.js';
import { forgotPassword, resetPassword } from './password-reset.js';
import { confirmSignUp, invite, signUp } from './sign-up.js';

type Step = (call: AccountCall, body: unknown) => Promise<unknown>;

const token = 'the token of the link';
const password = 'staple battery horse';

const MAILS: Omit<EndpointSpec, 'allow' | 'summary'> = {
  body: emailBody,
  example: { email: 'ada@example.com' },
  answers: { 202: ['The same, whoever has the address.'] },
  errors: [429],
};

/** The routes that a page's form posts to send their own answers, which may be redirects. */
async function answer(
  calls: AccountCalls,
  request: HttpRequest,
  response: HttpResponse,
  step: Step,
): Promise<void> {
  response.send(await calls.forRoute(request, (call) => step(call, requiredBodyOf(request))));
}

export function accountControllers({ path }: Mount<'auth'>): Type[] {
  @BundledController(path)
  @MountedIf(hasSignUp)
  class SignUpController {
    constructor(
      private readonly calls: AccountCalls,
      private readonly forms: AccountForms,
    ) {}

    @Post('sign-up')
    @Endpoint({
      ...MAILS,
      allow: ANYONE,
      summary: 'Mail a link to sign up',
      errors: [403, 429],
      link: SENDS_LINK.signUp,
    })
    signUp(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      if (submitsForm(request)) return this.forms.signUp(request, response);
      return answer(this.calls, request, response, signUp);
    }
  }

  @BundledController(path)
  class AccountsController {
    constructor(
      private readonly calls: AccountCalls,
      private readonly forms: AccountForms,
    ) {}

    @Post('sign-up/confirm')
    @Endpoint({
      allow: ANYONE,
      summary: 'Make the user of a sign-up or an invitation',
      body: signUpBody,
      example: { token, password },
      answers: { 201: ['The new user.', userSchema] },
      errors: [409],
    })
    confirmSignUp(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      if (submitsForm(request)) return this.forms.confirmSignUp(request, response);
      return answer(this.calls, request, response, confirmSignUp);
    }

    @Post('password/forgot')
    @Endpoint({
      ...MAILS,
      allow: ANYONE,
      summary: 'Mail a link to reset a password',
      link: SENDS_LINK.reset,
    })
    forgotPassword(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      if (submitsForm(request)) return this.forms.forgot(request, response);
      return answer(this.calls, request, response, forgotPassword);
    }

    @Post('password/reset')
    @Endpoint({
      allow: ANYONE,
      summary: 'Set a password by a link',
      body: resetBody,
      example: { token, newPassword: password },
      answers: { 204: ["The password is changed, and the user's sign-ins have ended."] },
    })
    resetPassword(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      if (submitsForm(request)) return this.forms.reset(request, response);
      return answer(this.calls, request, response, resetPassword);
    }

    @Post('email')
    @FreshSignIn()
    @Endpoint({
      ...MAILS,
      allow: SIGNED_IN,
      summary: "Mail a link to change or verify the caller's address",
      link: SENDS_LINK.email,
    })
    changeEmail(@Req() request: HttpRequest): Promise<void> {
      return this.calls.forRoute(request, (call) =>
        changeEmail(call, principalOf(request)!, requiredBodyOf(request)),
      );
    }

    @Post('email/confirm')
    @Endpoint({
      allow: ANYONE,
      summary: 'Confirm an address by a link',
      body: tokenBody,
      example: { token },
      answers: { 204: ['The address is verified.'] },
      errors: [409],
    })
    confirmEmail(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      if (submitsForm(request)) return this.forms.confirmEmail(request, response);
      return answer(this.calls, request, response, confirmEmail);
    }
  }

  return [SignUpController, AccountsController];
}

export function invitationsController({ path, write }: Mount<'users'>): Type {
  @BundledController(path, 'invitations')
  class InvitationsController {
    constructor(private readonly calls: AccountCalls) {}

    @Post()
    @Endpoint({
      ...MAILS,
      allow: write === 'denyAll' ? { access: write } : ADMIN,
      summary: 'Invite a person by mail',
      body: invitationBody,
      link: SENDS_LINK.invitation,
    })
    invite(@Req() request: HttpRequest): Promise<void> {
      return this.calls.forRoute(request, (call) => invite(call, requiredBodyOf(request)));
    }
  }
  return InvitationsController;
}
