import type { Wording } from '../../pages/problems.js';
import type { Section, View } from '../../pages/view.js';

export const SIGN_IN_FORM = 'sign-in';

const TRY_LATER = { text: 'Signing in is not possible just now. Try again shortly.' };

/** The refusals that a person at the form can act on. Any other is answered as on every route. */
export const SIGN_IN_WORDING: Wording = {
  CREDENTIALS_REQUIRED: { field: 'username', text: 'Enter your username and password.' },
  INVALID_CREDENTIALS: { field: 'password', text: 'The username or password is wrong.' },
  PASSWORD_EXPIRED: {
    field: 'password',
    text: 'Your password has expired. Set a new one, then sign in.',
  },
  ACCESS_DENIED: { text: 'This account cannot sign in with a browser.' },
  TOO_MANY_ATTEMPTS: { field: 'password' },
  STORE_UNAVAILABLE: TRY_LATER,
  BUSY: TRY_LATER,
};

interface SignInPage {
  /** Where the form posts to. */
  action: string;
  returnTo: string | undefined;
  /** Whether a verified address signs in too. */
  takesEmail: boolean;
  /** Who is signed in already. */
  current: { username: string; accountPage?: string; signOut?: string } | undefined;
  /** Whether that person was most likely sent here for a fresh sign-in. */
  isAgain: boolean;
  sections: Section[];
}

export function signInView(page: SignInPage): View {
  const { action, returnTo, takesEmail, current, isAgain, sections } = page;
  const advice = isAgain ? 'To go on, sign in again.' : 'You can change to another account below.';
  const username = isAgain ? current?.username : undefined;
  return {
    title: 'Sign in',
    width: 'narrow',
    blocks: [
      current && {
        kind: 'notice',
        tone: 'info',
        text: ['You are already signed in as ', { strong: current.username }, `. ${advice}`],
      },
      {
        kind: 'form',
        id: SIGN_IN_FORM,
        action,
        hidden: { returnTo },
        fields: [
          {
            name: 'username',
            label: takesEmail ? 'Username or email' : 'Username',
            value: username,
            autocomplete: 'username',
            required: true,
            autofocus: !username,
          },
          {
            name: 'password',
            label: 'Password',
            type: 'password',
            autocomplete: 'current-password',
            required: true,
            autofocus: Boolean(username),
          },
        ],
        button: 'Sign in',
      },
    ],
    sections: [
      ...sections,
      current && {
        blocks: [
          {
            kind: 'links',
            asButtons: true,
            links: [{ text: 'Go to your account', href: current.accountPage }],
          },
          { kind: 'form', action: current.signOut, button: 'Sign out' },
        ],
      },
    ],
  };
}
