import type { Page } from '../../../../management/page.js';
import type { User } from '../../../../management/resources.js';
import { withQuery } from '../../../http/local-path.js';
import { CONSOLE_PAGE, USER_PAGE } from '../../../pages/page-links.js';
import type { Field, Table, View } from '../../../pages/view.js';
import type { ViewContext } from '../app-facts.js';
import { INVITATION_PAGE, NEW_USER_PAGE } from '../console-links.js';
import { fullNameOf, statusOf, tabsAt } from './parts.js';

type Search = Record<'q' | 'role' | 'cursor', string | undefined>;

export function userListView(page: Page<User>, search: Search, context: ViewContext): View {
  const { to } = context;
  const { q, role, cursor } = search;
  const home = to(CONSOLE_PAGE)!;
  const isSearch = q !== undefined || role !== undefined;
  return {
    title: 'Users',
    intro: 'The people and programs that can sign in, oldest first.',
    width: 'wide',
    tabs: tabsAt(CONSOLE_PAGE, context),
    actions: [
      { text: 'Add a user', href: to(NEW_USER_PAGE) },
      { text: 'Invite someone', href: to(INVITATION_PAGE) },
    ],
    sections: [
      {
        blocks: [
          {
            kind: 'form',
            method: 'get',
            action: home,
            fields: [
              { name: 'q', label: 'Username starts with', type: 'search', value: q },
              roleFilter(role, context),
            ],
            button: 'Search',
          },
          {
            kind: 'table',
            label: 'Users',
            columns: ['User', 'Email', 'Roles', 'Status', 'Added'],
            rows: page.data.map((user) => rowOf(user, context)),
            empty: isSearch ? 'No user fits this search.' : 'There are no more users.',
          },
          {
            kind: 'links',
            links: [
              isSearch && { text: 'Show all users', href: home },
              cursor !== undefined && { text: 'First page', href: withQuery(home, { q, role }) },
              page.nextCursor !== null && {
                text: 'Next page',
                href: withQuery(home, { q, role, cursor: page.nextCursor }),
              },
            ],
          },
        ],
      },
    ],
  };
}

function roleFilter(value: string | undefined, { roles, takesNewRoles }: ViewContext): Field {
  const field = { name: 'role', label: 'Role', value };
  if (takesNewRoles) return { ...field, type: 'search' };
  const options = [...new Set([...roles, ...(value ? [value] : [])])].map((role) => ({
    value: role,
  }));
  return { ...field, type: 'select', options: [{ value: '', label: 'Any role' }, ...options] };
}

function rowOf(user: User, { to }: ViewContext): Table['rows'][number] {
  const link = { text: user.username, href: to(USER_PAGE, { id: String(user.id) }) };
  return {
    cells: [
      [link, { muted: fullNameOf(user) }],
      user.email ?? '',
      user.roles.map((badge) => ({ badge })),
      statusOf(user),
      { day: user.createdAt },
    ],
  };
}
