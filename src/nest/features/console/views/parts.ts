import type { User } from '../../../../management/resources.js';
import { CONSOLE_PAGE } from '../../../pages/page-links.js';
import {
  present,
  type Field,
  type Inline,
  type Link,
  type Maybe,
  type View,
} from '../../../pages/view.js';
import type { ViewContext } from '../app-facts.js';
import { ROUTES_PAGE } from '../console-links.js';

export function tabsAt(current: symbol, { to }: ViewContext): View['tabs'] {
  return [
    { text: 'Users', href: to(CONSOLE_PAGE), isCurrent: current === CONSOLE_PAGE },
    { text: 'Routes', href: to(ROUTES_PAGE), isCurrent: current === ROUTES_PAGE },
  ];
}

export function backToUsers({ to }: ViewContext): Link {
  return { text: 'Users', href: to(CONSOLE_PAGE) };
}

export function fullNameOf({ firstName, lastName }: User): string {
  return present([firstName, lastName]).join(' ');
}

export function statusOf({ disabled, serviceAccount }: User): Maybe<Inline>[] {
  return [
    disabled ? { badge: 'Disabled', tone: 'danger' } : { badge: 'Enabled', tone: 'success' },
    serviceAccount && { badge: 'Service account', tone: 'info' },
  ];
}

export function profileFields(user?: User): Field[] {
  return [
    {
      name: 'username',
      label: 'Username',
      value: user?.username,
      required: true,
      autofocus: !user,
    },
    { name: 'firstName', label: 'First name', value: user?.firstName ?? '' },
    { name: 'lastName', label: 'Last name', value: user?.lastName ?? '' },
    // Not of the type `email`, for which a browser refuses or rewrites some valid addresses.
    { name: 'email', label: 'Email', value: user?.email ?? '', inputMode: 'email' },
  ];
}

export function roleFields(context: ViewContext, held: readonly string[] = []): Maybe<Field>[] {
  const options = [...new Set([...context.roles, ...held])].map((value) => ({ value }));
  return [
    { name: 'roles', label: 'Roles', type: 'checkboxes', options, value: held },
    context.takesNewRoles && {
      name: 'newRoles',
      label: 'Other roles',
      hint: 'Any that are not listed, with commas between them.',
    },
  ];
}
