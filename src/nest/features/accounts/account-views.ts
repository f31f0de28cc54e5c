import type { InputField, Link, Maybe, Section, View } from '../../pages/view.js';

export const SIGN_UP_FORM = 'sign-up';
export const NEW_USER_FORM = 'new-user';
export const FORGOT_FORM = 'forgot';
export const RESET_FORM = 'reset';
export const CONFIRM_EMAIL_FORM = 'confirm-email';
export const EMAIL_FORM = 'email';

type Target = string | undefined;

interface LinkForm {
  action: Target;
  token: string;
  email: string;
}

const EMAIL: InputField = {
  name: 'email',
  label: 'Email address',
  type: 'email',
  autocomplete: 'email',
  required: true,
};

function newPassword(name: string, label: string, minLength: number): InputField {
  const hint = `At least ${minLength} characters.`;
  return { name, label, hint, type: 'password', autocomplete: 'new-password', required: true };
}

/** A page that says one thing, and where to go next. */
export function messageView(title: string, text: string, ...links: Maybe<Link>[]): View {
  return {
    title,
    width: 'narrow',
    blocks: [
      { kind: 'paragraph', text },
      { kind: 'links', asButtons: true, links },
    ],
  };
}

export function signUpView(action: Target, signInPage: Target): View {
  const fields = [{ ...EMAIL, autofocus: true }];
  return {
    title: 'Sign up',
    intro: 'We will mail you a link with which to choose a password.',
    width: 'narrow',
    blocks: [{ kind: 'form', id: SIGN_UP_FORM, action, fields, button: 'Send the link' }],
    sections: [
      { blocks: [{ kind: 'links', links: [{ text: 'Sign in instead', href: signInPage }] }] },
    ],
  };
}

export function forgotView(action: Target, signInPage: Target): View {
  const fields = [{ ...EMAIL, autofocus: true }];
  return {
    title: 'Reset your password',
    intro: 'We will mail you a link with which to choose a new one.',
    width: 'narrow',
    blocks: [{ kind: 'form', id: FORGOT_FORM, action, fields, button: 'Send the link' }],
    sections: [
      { blocks: [{ kind: 'links', links: [{ text: 'Back to sign in', href: signInPage }] }] },
    ],
  };
}

export function newUserView(
  { action, token, email }: LinkForm,
  isInvited: boolean,
  minLength: number,
): View {
  return {
    title: isInvited ? 'Accept the invitation' : 'Finish signing up',
    intro: ['You will sign in with ', { strong: email }, '.'],
    width: 'narrow',
    blocks: [
      {
        kind: 'form',
        id: NEW_USER_FORM,
        action,
        hidden: { token },
        fields: [
          { name: 'firstName', label: 'First name (optional)', autocomplete: 'given-name' },
          { name: 'lastName', label: 'Last name (optional)', autocomplete: 'family-name' },
          {
            name: 'username',
            label: 'Username (optional)',
            hint: 'You can then sign in with this name too.',
            autocomplete: 'username',
          },
          newPassword('password', 'Password', minLength),
        ],
        button: 'Create the account',
      },
    ],
  };
}

export function resetView({ action, token }: LinkForm, username: string, minLength: number): View {
  return {
    title: 'Choose a new password',
    intro: ['For ', { strong: username }, '. This signs you out everywhere.'],
    width: 'narrow',
    blocks: [
      {
        kind: 'form',
        id: RESET_FORM,
        action,
        hidden: { token, username },
        fields: [{ ...newPassword('newPassword', 'New password', minLength), autofocus: true }],
        button: 'Set the password',
      },
    ],
  };
}

/** It asks for a click, since programs that scan mail open every link. */
export function confirmEmailView({ action, token, email }: LinkForm, username: string): View {
  return {
    title: 'Confirm your address',
    width: 'narrow',
    blocks: [
      {
        kind: 'paragraph',
        text: [
          'Make ',
          { strong: email },
          ' the address of the account ',
          { strong: username },
          '? Confirm only if that account is yours.',
        ],
      },
      {
        kind: 'form',
        id: CONFIRM_EMAIL_FORM,
        action,
        hidden: { token },
        button: 'Confirm the address',
        look: 'primary',
      },
    ],
  };
}

export function addressSection(
  action: Target,
  { email, emailVerified }: { email?: string | null; emailVerified?: boolean },
): Section {
  const state = emailVerified
    ? ({ badge: 'Verified', tone: 'success' } as const)
    : ({ badge: 'Not verified', tone: 'warning' } as const);
  return {
    title: 'Email address',
    intro: 'A verified address signs you in, and can reset your password.',
    blocks: [
      { kind: 'paragraph', text: email ? [{ strong: email }, ' ', state] : 'You have none yet.' },
      email && !emailVerified
        ? { kind: 'form', action, hidden: { email }, button: 'Verify the address' }
        : undefined,
      action !== undefined && {
        kind: 'details',
        summary: email ? 'Change the address' : 'Add an address',
        blocks: [
          {
            kind: 'form',
            id: EMAIL_FORM,
            action,
            fields: [
              { ...EMAIL, label: 'New address', hint: 'We will mail it a link to confirm.' },
            ],
            button: 'Send the link',
          },
        ],
      },
    ],
  };
}
