import type { Principal } from '../../../core/principal.js';
import type { RuleMark } from '../../access/marks.js';
import { ADMIN, SIGNED_IN } from '../../endpoints/endpoint.js';
import { idOf } from '../../endpoints/resources.js';
import { checkedPrincipalOf, type HttpRequest } from '../../http/exchange.js';
import type { Settings } from '../../options/settings.js';
import { ACCOUNT_PAGE, USER_PAGE } from '../../pages/page-links.js';
import type { PageSections } from '../../pages/page-sections.js';
import { hasConsole } from '../../pages/pages-options.js';
import type { Maybe, Section } from '../../pages/view.js';
import type { KeyOwner } from '../api-keys/api-key-manager.js';

/** Keys and sign-ins are shown on two pages: to their holder, and to an admin in the console. */
export interface Side {
  isOwn: boolean;
  page: symbol;
  /** What the routes of its forms begin with. */
  path: string;
  allow: RuleMark;
  isMounted: (settings: Settings) => unknown;
  holderOf: (request: HttpRequest) => KeyOwner;
  links: Record<'createKey' | 'revokeKey' | 'endSignIn' | 'endSignIns', symbol>;
}

const newLinks = (): Side['links'] => ({
  createKey: Symbol('create a key'),
  revokeKey: Symbol('revoke a key'),
  endSignIn: Symbol('end a sign-in'),
  endSignIns: Symbol('end sign-ins'),
});

export const OWN: Side = {
  isOwn: true,
  page: ACCOUNT_PAGE,
  path: 'account',
  allow: SIGNED_IN,
  isMounted: () => true,
  holderOf: (request) => checkedPrincipalOf(request)!,
  links: newLinks(),
};

export const MANAGED: Side = {
  isOwn: false,
  page: USER_PAGE,
  path: 'console/users/:id',
  allow: ADMIN,
  isMounted: hasConsole,
  holderOf: (request) => idOf(request),
  links: newLinks(),
};

/** What a section of either page is made for. */
export interface Showing {
  request: HttpRequest;
  side: Side;
  /** `roles` has those that they imply. */
  holder: Pick<Principal, 'id' | 'username' | 'roles'>;
}

export function addToBothPages(
  sections: PageSections,
  { roles }: Settings,
  order: number,
  source: (showing: Showing) => Promise<Maybe<Section>>,
): void {
  sections.add('account', order, ({ request, principal }) =>
    source({ request, side: OWN, holder: principal }),
  );
  sections.add('user', order, ({ request, principal, user: { id, username, roles: given } }) => {
    // Whoever may read users need not be allowed their keys and sign-ins.
    if (!principal.roles.includes(roles.admin)) return undefined;
    return source({ request, side: MANAGED, holder: { id, username, roles: roles.ofUser(given) } });
  });
}
