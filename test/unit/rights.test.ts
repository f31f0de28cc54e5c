import { markAddressBound, withholdRoles } from '../../src/core/narrowing.js';
import { Roles } from '../../src/core/roles.js';
import { narrowingIssues } from '../../src/management/key-limits.js';
import { Rights } from '../../src/management/rights.js';

const settings = {
  roleHierarchy: { ROOT: ['ADMIN'], LEAD: ['STAFF'] },
  memberships: [{ roles: ['OWNER'] }],
};
const roles = new Roles(settings);

const actor = (role, fields = {}): any => ({ id: '1', roles: [role], scheme: 'basic', ...fields });
const ACTORS = {
  'the app': undefined,
  'an admin': actor('ADMIN'),
  "an admin's key": actor('ADMIN', { apiKeyId: 'k' }),
  "a lead's key": actor('LEAD', { apiKeyId: 'k' }),
  'an outside admin': actor('ADMIN', { issuer: 'idp' }),
  'a lead': actor('LEAD'),
  'a member': actor('OWNER'),
  'a scoped caller': actor('ADMIN', { scope: [] }),
  'an address-bound caller': markAddressBound(actor('ADMIN')),
};

const self = (...roles) => ({ id: 1, roles });
const other = (...roles) => ({ id: 2, roles });
const disabled = (user) => ({ ...user, disabled: true });

function outcome(who, check: (rights: Rights) => void) {
  try {
    check(new Rights(roles, ACTORS[who]));
    return 'allowed';
  } catch (error: any) {
    return error.code;
  }
}

test.each<[string, any, any, string]>([
  ['the app', other(), other('ADMIN'), 'allowed'],
  ['an admin', undefined, other('ROOT', 'X'), 'allowed'],
  ['a lead', other('STAFF'), other('LEAD', 'STAFF'), 'allowed'],
  ['a lead', undefined, other('STAFF'), 'allowed'],
  ['a lead', other('STAFF'), undefined, 'allowed'],
  ['a lead', other(), other('STAFF', 'X'), 'ACCESS_DENIED'],
  ['a lead', other('X'), other(), 'ACCESS_DENIED'],
  ['a lead', other('ADMIN'), undefined, 'ACCESS_DENIED'],
  ['a member', other(), other('OWNER'), 'ACCESS_DENIED'],
  ["an admin's key", undefined, other('ROOT'), 'ACCESS_DENIED'],
  ["an admin's key", other(), disabled(other('ADMIN')), 'ACCESS_DENIED'],
  ["an admin's key", disabled(other('ADMIN')), other('ADMIN'), 'ACCESS_DENIED'],
  ["an admin's key", other('ADMIN'), other('ADMIN', 'X'), 'allowed'],
  ["an admin's key", disabled(other('ADMIN')), disabled(other('ADMIN')), 'allowed'],
  ["an admin's key", other('ADMIN'), undefined, 'allowed'],
  ["an admin's key", undefined, other('LEAD'), 'allowed'],
  ['an admin', self('ADMIN'), undefined, 'CONFLICT'],
  ['an admin', self('ADMIN'), disabled(self('ADMIN')), 'CONFLICT'],
  ['an admin', self('ADMIN'), self('LEAD'), 'CONFLICT'],
  ['an admin', self('ADMIN', 'LEAD'), self('ADMIN'), 'allowed'],
  ['an outside admin', self('ADMIN'), undefined, 'allowed'],
  ['a lead', self('LEAD', 'STAFF'), self('STAFF'), 'CONFLICT'],
  ['a lead', self('LEAD', 'STAFF'), self('LEAD'), 'allowed'],
])('%s changes %j to %j: %s', (who, before, after, expected) => {
  expect(outcome(who, (rights) => rights.checkChange(before, after))).toBe(expected);
});

test.each<[string, any, string]>([
  ['the app', other('ADMIN'), 'allowed'],
  ['an admin', other('ADMIN'), 'allowed'],
  ['a lead', other('STAFF'), 'allowed'],
  ['a lead', self('LEAD', 'X'), 'allowed'],
  ['a lead', other('X'), 'ACCESS_DENIED'],
  ["an admin's key", other('LEAD'), 'allowed'],
  ["an admin's key", other('ROOT'), 'ACCESS_DENIED'],
  ["a lead's key", self('LEAD'), 'ACCESS_DENIED'],
  ['a scoped caller', other(), 'ACCESS_DENIED'],
  ['an address-bound caller', other(), 'ACCESS_DENIED'],
])('%s makes a password or key for %j: %s', (who, user, expected) => {
  expect(outcome(who, (rights) => rights.checkNewCredential(user))).toBe(expected);
});

test('a second factor is asked for where the roles that wait for it would do', () => {
  const strict = new Roles({ ...settings, twoFactor: { requiredFor: ['LEAD'] } });
  const lead = actor('LEAD');
  withholdRoles(lead, ['LEAD'], strict);
  const grant = (role) => () => new Rights(strict, lead).checkChange(undefined, other(role));
  expect(grant('STAFF')).toThrow(expect.objectContaining({ code: 'TWO_FACTOR_REQUIRED' }));
  expect(grant('X')).toThrow(expect.objectContaining({ code: 'ACCESS_DENIED' }));
});

test('the app itself may make credentials', () => {
  expect(outcome('the app', (rights) => rights.checkMakesCredentials())).toBe('allowed');
});

test('an enabled admin is neither absent nor disabled', () => {
  const rights = new Rights(roles, undefined);
  const users = [other('ROOT'), other('LEAD'), disabled(other('ADMIN')), undefined];
  expect(users.map((user) => rights.isEnabledAdmin(user))).toEqual([true, false, false, false]);
});

describe('narrowing a key', () => {
  const permissions = { STAFF: ['read'], OWNER: ['bill'], ADMIN: ['manage'] };
  const granting = new Roles({ ...settings, permissions });
  const issues = (wanted, of) =>
    narrowingIssues(wanted, ['LEAD'], of).map(({ path, message }) => `${path}: ${message}`);

  test('may name the roles of its owner and of memberships, and no other', () => {
    expect(issues({}, roles)).toEqual([]);
    expect(issues({ roles: ['STAFF', 'OWNER', 'ADMIN'] }, roles)).toEqual([
      'roles.2: the owner lacks the role "ADMIN"',
    ]);
  });

  test('may name the permissions that those grant, and no other', () => {
    expect(issues({ permissions: ['read', 'bill', 'manage', 'fly'] }, granting)).toEqual([
      'permissions.2: the owner lacks the permission "manage"',
      'permissions.3: no role grants the permission "fly"',
    ]);
  });

  test('goes by permissions where the app has them, and else by roles', () => {
    expect(issues({ roles: [] }, granting)).toEqual([expect.stringMatching(/^roles: cannot/)]);
    expect(issues({ permissions: [] }, roles)).toEqual([
      expect.stringMatching(/^permissions: the/),
    ]);
  });
});
