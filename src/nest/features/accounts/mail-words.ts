import type { Mail } from './mailer.js';

/** What a mail is about. Its `username` and `newEmail` are other people's text. */
export interface Letter extends Pick<Mail, 'kind' | 'to' | 'link' | 'token'> {
  /** The account's, or for an invitation the sender's. */
  username?: string | undefined;
  newEmail?: string;
}

interface Words {
  subject: string;
  opening: string;
  /** The label of the link. */
  action?: string;
  closing: string;
}

const IF_NOT_YOU = 'If you did not expect this, tell the people who run the site at once.';

/** `site` is the app's host name. */
export function wordsFor({ kind, username, newEmail }: Letter, site: string): Words {
  const account = `the account "${username}" at ${site}`;
  switch (kind) {
    case 'signUp':
      return {
        subject: `Finish signing up at ${site}`,
        opening: `To finish signing up at ${site}, choose a password.`,
        action: 'Finish signing up',
        closing:
          'The link works once, for a day. If you did not ask for it, ignore this mail: no ' +
          'account has been made.',
      };
    case 'invitation':
      return {
        subject: `You are invited to ${site}`,
        opening:
          `${username === undefined ? 'You are invited' : `"${username}" has invited you`} to ` +
          `${site}. To accept, choose a password.`,
        action: 'Accept the invitation',
        closing: 'The link works once, for a week. If you want no account, ignore this mail.',
      };
    case 'alreadyRegistered':
      return {
        subject: `You already have an account at ${site}`,
        opening:
          `Someone asked to use this address for an account at ${site}, but it has one already. ` +
          'You can sign in with this address, or reset your password if you have forgotten it.',
        closing: 'If that was not you, ignore this mail: nothing has changed.',
      };
    case 'reset':
      return {
        subject: `Reset your password at ${site}`,
        opening: `Someone asked to reset the password of ${account}.`,
        action: 'Choose a new password',
        closing:
          'The link works once, for an hour. If you did not ask for it, ignore this mail: your ' +
          'password stays as it is.',
      };
    case 'email':
      return {
        subject: `Confirm your address at ${site}`,
        opening: `Confirm that this is the address of ${account}.`,
        action: 'Confirm the address',
        closing:
          'The link works once, for a day. If that account is not yours, do not confirm: ignore ' +
          'this mail.',
      };
    case 'emailChanged':
      return {
        subject: `Your address at ${site} has changed`,
        opening: `The address of ${account} is now ${newEmail}.`,
        closing: IF_NOT_YOU,
      };
    case 'twoFactorEnabled':
      return {
        subject: `Two-factor sign-in is on at ${site}`,
        opening: `Signing in to ${account} now needs a code from an authenticator app.`,
        closing: IF_NOT_YOU,
      };
    case 'twoFactorRemoved':
      return {
        subject: `Two-factor sign-in is off at ${site}`,
        opening: `Signing in to ${account} no longer needs a code from an authenticator app.`,
        closing: IF_NOT_YOU,
      };
  }
}
