import type { Form, View } from '../../../pages/view.js';
import type { ViewContext } from '../app-facts.js';
import { INVITATION_PAGE, NEW_USER_PAGE } from '../console-links.js';
import { backToUsers, profileFields, roleFields } from './parts.js';

export function newUserView(context: ViewContext): View {
  const form: Form = {
    kind: 'form',
    id: 'new-user',
    action: context.to(NEW_USER_PAGE),
    fields: [
      ...profileFields(),
      {
        name: 'password',
        label: 'Password',
        type: 'password',
        autocomplete: 'new-password',
        hint: `At least ${context.minPasswordLength} characters, or empty for no password.`,
      },
      ...roleFields(context),
      {
        name: 'kind',
        label: 'Kind',
        type: 'checkboxes',
        options: [{ value: 'service', label: 'Service account' }],
        hint: 'For a program. It cannot sign in with a browser.',
      },
    ],
    button: 'Add user',
  };
  return { title: 'Add a user', width: 'narrow', back: backToUsers(context), blocks: [form] };
}

export function invitationView(context: ViewContext): View {
  const form: Form = {
    kind: 'form',
    id: 'invitation',
    action: context.to(INVITATION_PAGE),
    fields: [
      { name: 'email', label: 'Email', inputMode: 'email', required: true, autofocus: true },
      ...roleFields(context),
    ],
    button: 'Send invitation',
  };
  return {
    title: 'Invite someone',
    intro: 'They get a link by mail, which works for a week, and choose their own password.',
    width: 'narrow',
    back: backToUsers(context),
    blocks: [form],
  };
}
