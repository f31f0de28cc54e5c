import { invalidCredentials } from '../core/errors.js';
import { newSecret } from '../core/ids.js';
import type { UserAttributes } from '../core/principal.js';
import { withGivenMemberships } from '../core/membership.js';
import { narrowToExactly, withholdRoles } from '../core/narrowing.js';
import { headerOf } from '../core/request.js';
import type { Roles } from '../core/roles.js';
import { isSameSecret } from '../core/same-secret.js';
import type { Mechanism } from '../mechanisms/mechanism.js';
import { toPrincipal } from '../mechanisms/sign-in.js';

const USER_HEADER = 'x-test-user';
const SECRET_HEADER = 'x-test-secret';
const SECRET = newSecret();

/** Who a test request is sent as. The user need not be stored. */
export interface TestUser {
  /** None unless given. `roleHierarchy` adds to them. A membership's count in every organisation. */
  roles?: readonly string[];
  /** Makes the caller scoped, as a key with exactly these permissions is. */
  permissions?: readonly string[];
  /** As after a sign-in with a second factor, which the roles of `twoFactor.requiredFor` need. */
  twoFactor?: boolean;
  /** `'test-user'` unless given. */
  id?: string | number;
  /** `'test-user'` unless given. */
  username?: string;
  /** Must equal the request's tenant. */
  tenant?: string | null;
  /** Unless given, `'basic'`; or the first of `defaultSchemes`, if those leave it out. */
  scheme?: string;
  /** Empty unless given. */
  attributes?: UserAttributes;
}

/** The headers that make a request this user's. They mean nothing without `overrideAuth`. */
export function asUser(user: TestUser = {}): Record<string, string> {
  const encoded = Buffer.from(JSON.stringify(user)).toString('base64url');
  return { [USER_HEADER]: encoded, [SECRET_HEADER]: SECRET };
}

export function testMechanism(
  roles: Roles,
  defaultSchemes: readonly string[] = ['basic'],
): Mechanism {
  const usual = defaultSchemes.includes('basic') ? 'basic' : defaultSchemes[0]!;
  return {
    scheme: 'test',
    isOn: true,
    answersAnyScheme: true,
    authenticate(request) {
      const encoded = headerOf(request, USER_HEADER);
      if (encoded === undefined) return undefined;
      if (!isSameSecret(headerOf(request, SECRET_HEADER) ?? '', SECRET)) {
        throw invalidCredentials('the headers are not from asUser in this process');
      }
      const user = JSON.parse(Buffer.from(encoded, 'base64url').toString()) as TestUser;
      const identity = { id: 'test-user', username: 'test-user', roles: [], ...user };
      const principal = toPrincipal(identity, user.scheme ?? usual, roles);
      if (user.twoFactor) principal.twoFactor = true;
      else withholdRoles(principal, identity.roles, roles);
      if (roles.ofMemberships.size > 0) withGivenMemberships(principal, identity.roles);
      if (user.permissions) narrowToExactly(principal, user.permissions, roles);
      return Promise.resolve(principal);
    },
  };
}
