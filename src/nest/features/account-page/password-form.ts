import { Injectable } from '@nestjs/common';
import { invalidCredentials } from '../../../core/errors.js';
import { proofOf, type Principal } from '../../../core/principal.js';
import { checkPasswordLength } from '../../../management/user-input.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { PasswordHasher } from '../../../passwords/password-hasher.js';
import { Links } from '../../endpoints/links.js';
import type { HttpRequest } from '../../http/exchange.js';
import { Settings } from '../../options/settings.js';
import { Sent } from '../../pages/forms.js';
import { PageSections } from '../../pages/page-sections.js';
import type { Wording } from '../../pages/problems.js';
import type { Field, Maybe, Section } from '../../pages/view.js';
import { PasswordChange } from '../passwords/password-change.js';
import { PasswordRoutes } from '../passwords/password-routes.js';
import { SignIns } from '../sign-ins/sign-ins.js';

export const CHANGE_PASSWORD = Symbol('change the password');
export const PASSWORD_FORM = 'password';

/** The form that does what `POST /auth/password` does. */
@Injectable()
export class PasswordForm {
  constructor(
    private readonly settings: Settings,
    private readonly passwordRoutes: PasswordRoutes,
    private readonly passwordChange: PasswordChange,
    private readonly links: Links,
    private readonly signIns: SignIns,
    private readonly directories: UserDirectories,
    private readonly hasher: PasswordHasher,
    sections: PageSections,
  ) {
    sections.add('account', 20, ({ request, principal }) => this.sectionFor(request, principal));
  }

  fields(code: 'required' | 'optional' | 'none'): Maybe<Field>[] {
    const { minLength } = this.settings.options.passwords;
    return [
      {
        name: 'password',
        label: 'Current password',
        type: 'password',
        autocomplete: 'current-password',
        required: true,
      },
      {
        name: 'newPassword',
        label: 'New password',
        type: 'password',
        autocomplete: 'new-password',
        hint: `At least ${minLength} characters.`,
        required: true,
      },
      code !== 'none' && {
        name: 'otp',
        label: 'Two-factor code',
        autocomplete: 'one-time-code',
        hint:
          code === 'required'
            ? 'From your authenticator app, or a recovery code.'
            : 'Only if you have set up two-factor authentication.',
        required: code === 'required',
      },
    ];
  }

  /** `id` is that of the user who is signed in, if anyone is. */
  async change(
    request: HttpRequest,
    sent: Sent,
    { username, id }: { username: string; id?: string },
  ): Promise<void> {
    const newPassword = sent.text('newPassword');
    // Before the code is checked, since that spends it.
    checkPasswordLength(newPassword, this.settings.options.passwords.minLength, 'newPassword');
    const credentials = { username, password: sent.text('password') };
    const verified = await this.passwordRoutes.verify(credentials, request, { mayBeExpired: true });
    if (id !== undefined && verified.principal.id !== id)
      throw invalidCredentials('the name is now that of another user');
    await this.passwordChange.run(request, { ...verified, fields: { newPassword } });
  }

  /** Only under the password that the form has set: one set by an admin since then ends it. */
  async keepSignIn(request: HttpRequest, sent: Sent, principal: Principal): Promise<void> {
    await this.signIns.keep(principal, await this.directories.for(request), ({ passwordHash }) =>
      this.hasher.verify(sent.text('newPassword'), passwordHash ?? ''),
    );
  }

  private async sectionFor(request: HttpRequest, principal: Principal): Promise<Maybe<Section>> {
    const user = proofOf(principal).user?.();
    const lacksPassword = user !== undefined && !user.passwordHash;
    if (lacksPassword || !(await this.passwordChange.isPossible(request))) return undefined;
    return {
      title: 'Password',
      intro: 'Changing it ends your other sign-ins.',
      blocks: [
        {
          kind: 'form',
          id: PASSWORD_FORM,
          action: this.links.to(CHANGE_PASSWORD, request),
          hidden: { username: principal.username },
          fields: this.fields(principal.twoFactor ? 'required' : 'none'),
          button: 'Change password',
        },
      ],
    };
  }
}

/** A wrong code is refused just as a wrong password is, so the sentence must name both. */
export function passwordWording(request: HttpRequest, isSignedIn: boolean): Wording {
  const hasCode = new Sent(request.body).optional('otp') !== undefined;
  const [withCode, withNone] = isSignedIn
    ? ['The password or the code is wrong.', 'That password is wrong.']
    : ['The username, password or code is wrong.', 'The username or password is wrong.'];
  return {
    INVALID_CREDENTIALS: { field: 'password', text: hasCode ? withCode : withNone },
    TOO_MANY_ATTEMPTS: { field: 'password' },
    OTP_REQUIRED: { field: 'otp', text: 'Enter a code from your authenticator app.' },
  };
}
