import type { User } from '../../../../management/resources.js';
import { ACCOUNT_PAGE } from '../../../pages/page-links.js';
import type { Block, Form, Section, View } from '../../../pages/view.js';
import type { ViewContext } from '../app-facts.js';
import {
  DISABLE_USER,
  ENABLE_USER,
  REMOVE_USER,
  SAVE_USER,
  SET_PASSWORD,
  UNLOCK_USER,
} from '../console-links.js';
import { snapshotOf } from '../user-form.js';
import { backToUsers, fullNameOf, profileFields, roleFields, statusOf } from './parts.js';

const UNLOCK_HINT = 'Unlock lets the user try again after too many wrong passwords.';

/** `sections` are those that other features add. */
export function userView(
  user: User,
  { isSelf, sections }: { isSelf: boolean; sections: Section[] },
  context: ViewContext,
): View {
  const unlock: Form = {
    kind: 'form',
    id: 'unlock',
    action: context.to(UNLOCK_USER),
    button: 'Unlock',
  };
  const others = isSelf ? [] : [statusForm(user, context), removeForm(user, context)];
  return {
    title: user.username,
    intro: fullNameOf(user),
    back: backToUsers(context),
    sections: [
      {
        title: 'Overview',
        blocks: [
          factsOf(user),
          { kind: 'actions', forms: [unlock, ...others] },
          { kind: 'paragraph', text: { muted: UNLOCK_HINT } },
        ],
      },
      { title: 'Profile and roles', blocks: [profileForm(user, context)] },
      { title: 'Password', blocks: [isSelf ? ownPassword(context) : passwordForm(user, context)] },
      ...sections,
    ],
  };
}

function factsOf(user: User): Block {
  const { email, emailVerified, roles, attributes } = user;
  const verified = emailVerified
    ? ({ badge: 'Verified', tone: 'success' } as const)
    : ({ badge: 'Not verified', tone: 'warning' } as const);
  return {
    kind: 'facts',
    facts: [
      ['Status', statusOf(user)],
      ['Roles', roles.length > 0 ? roles.map((badge) => ({ badge })) : { muted: 'None' }],
      email !== null && ['Email', [`${email} `, emailVerified !== undefined && verified]],
      Object.keys(attributes).length > 0 && ['Attributes', { code: JSON.stringify(attributes) }],
      ['Added', { time: user.createdAt }],
      ['Changed', { time: user.updatedAt }],
      ['Id', { code: String(user.id) }],
    ],
  };
}

function statusForm({ username, disabled, etag }: User, { to }: ViewContext): Form {
  const form = { kind: 'form', id: 'status', hidden: { etag } } as const;
  if (disabled) return { ...form, action: to(ENABLE_USER), button: 'Enable' };
  return {
    ...form,
    action: to(DISABLE_USER),
    button: 'Disable',
    confirm: {
      question: `Disable ${username}?`,
      detail:
        'Their sign-ins end. Their password and keys are refused until you enable them again.',
      button: 'Disable user',
    },
  };
}

function removeForm({ username, etag }: User, { to }: ViewContext): Form {
  return {
    kind: 'form',
    id: 'remove',
    action: to(REMOVE_USER),
    hidden: { etag },
    button: 'Remove',
    look: 'danger',
    confirm: {
      question: `Remove ${username}?`,
      detail: 'Their keys and sign-ins go too. This cannot be undone.',
      button: 'Remove user',
    },
  };
}

function profileForm(user: User, context: ViewContext): Form {
  return {
    kind: 'form',
    id: 'profile',
    action: context.to(SAVE_USER),
    hidden: { seen: snapshotOf(user) },
    fields: [...profileFields(user), ...roleFields(context, user.roles)],
    button: 'Save',
  };
}

function passwordForm({ etag }: User, { to, minPasswordLength }: ViewContext): Block {
  const form: Form = {
    kind: 'form',
    id: 'password',
    action: to(SET_PASSWORD),
    hidden: { etag },
    fields: [
      {
        name: 'password',
        label: 'New password',
        type: 'password',
        autocomplete: 'new-password',
        required: true,
        hint: `At least ${minPasswordLength} characters. It ends the user's sign-ins.`,
      },
    ],
    button: 'Set password',
  };
  return { kind: 'details', summary: 'Set a new password', blocks: [form] };
}

/** That page keeps the admin signed in. */
function ownPassword({ to }: ViewContext): Block {
  const link = { text: 'your account page', href: to(ACCOUNT_PAGE) };
  return { kind: 'paragraph', text: ['Change your own password on ', link, '.'] };
}
