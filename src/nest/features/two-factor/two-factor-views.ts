import type { Blocks, Section, View } from '../../pages/view.js';
import type { TwoFactorSetup } from './totp.js';

const TITLE = 'Two-factor sign-in';
const FEW_CODES = 3;

export const FORMS = { section: 'two-factor', confirm: 'two-factor-confirm', code: 'second-step' };

/** `undefined` for a user who is not enrolled. */
type Status = { recoveryCodesLeft: number } | undefined;

function facts(status: Status): Blocks[number] {
  return {
    kind: 'facts',
    facts: [
      ['Status', status ? { badge: 'On', tone: 'success' } : { badge: 'Off' }],
      status && ['Recovery codes', `${status.recoveryCodesLeft} left`],
    ],
  };
}

export function codePage(
  username: string,
  ticket: string,
  { action, signIn }: { action: string; signIn: string | undefined },
): View {
  return {
    title: 'Enter your code',
    intro: ['Signing in as ', { strong: username }, '.'],
    width: 'narrow',
    blocks: [
      {
        kind: 'form',
        id: FORMS.code,
        action,
        hidden: { ticket },
        fields: [
          {
            name: 'otp',
            label: 'Code',
            hint: 'The six digits in your authenticator app, or a recovery code.',
            autocomplete: 'one-time-code',
            required: true,
            autofocus: true,
          },
        ],
        button: 'Continue',
      },
      { kind: 'links', links: [{ text: 'Start again', href: signIn }] },
    ],
  };
}

export function endedPage(signIn: string | undefined): View {
  return {
    title: 'This sign-in has ended',
    width: 'narrow',
    blocks: [
      { kind: 'paragraph', text: 'It has waited too long for a code, or is finished already.' },
      { kind: 'links', asButtons: true, links: [{ text: 'Sign in again', href: signIn }] },
    ],
  };
}

export function accountSection(
  status: Status,
  { begin, remove, hasRolesWaiting }: { begin?: string; remove?: string; hasRolesWaiting: boolean },
): Section {
  return {
    title: TITLE,
    intro: 'A code from an authenticator app keeps out someone who has only your password.',
    blocks: [
      hasRolesWaiting && {
        kind: 'notice',
        tone: 'warning',
        text: 'Some of your roles count only once you have set this up.',
      },
      facts(status),
      status &&
        status.recoveryCodesLeft <= FEW_CODES && {
          kind: 'notice',
          tone: 'warning',
          text: 'For new recovery codes, turn two-factor off and set it up again.',
        },
      status
        ? {
            kind: 'form',
            id: FORMS.section,
            action: remove,
            button: 'Turn off two-factor',
            look: 'danger',
            confirm: {
              question: 'Turn off two-factor?',
              detail:
                'Signing in will no longer need a code, and your recovery codes stop working.',
              button: 'Turn off',
            },
          }
        : { kind: 'form', id: FORMS.section, action: begin, button: 'Set up two-factor' },
    ],
  };
}

export function setupPage(
  { secret, qrSvg }: TwoFactorSetup,
  { confirm, back }: { confirm?: string; back: string },
): View {
  return {
    title: 'Set up two-factor',
    width: 'narrow',
    back: { text: 'Your account', href: back },
    blocks: [
      { kind: 'paragraph', text: 'Scan this with an authenticator app.' },
      { kind: 'qr', svg: qrSvg, alt: 'The QR code of your setup key' },
      {
        kind: 'details',
        summary: 'Type a key instead',
        blocks: [{ kind: 'secret', label: 'Setup key', values: [secret] }],
      },
      {
        kind: 'form',
        id: FORMS.confirm,
        action: confirm,
        fields: [
          {
            name: 'otp',
            label: 'Code',
            hint: 'The six digits that the app then shows. This signs you out everywhere else.',
            autocomplete: 'one-time-code',
            inputMode: 'numeric',
            required: true,
          },
        ],
        button: 'Turn on two-factor',
      },
    ],
  };
}

export function recoveryCodeBlocks(values: string[]): Blocks {
  const hint = 'Save them now: they are not shown again. Each signs you in once, without the app.';
  return [{ kind: 'secret', label: 'Recovery codes', values, hint }];
}

export function userSection(status: Status, username: string, reset: string | undefined): Section {
  return {
    title: TITLE,
    blocks: [
      facts(status),
      status && {
        kind: 'form',
        id: FORMS.section,
        action: reset,
        button: 'Reset two-factor',
        look: 'danger',
        confirm: {
          question: `Reset two-factor for ${username}?`,
          detail: 'Their password alone will sign them in. Be sure that it is they who asked.',
          button: 'Reset',
        },
      },
    ],
  };
}
