import { expect, test } from '@jest/globals';
import { Roles } from '../../src/core/roles.js';

test('the named roles are those of every setting, each once and the admin first', () => {
  const roles = new Roles({
    adminRole: 'ROOT',
    roleHierarchy: { LEAD: ['STAFF'], ROOT: ['LEAD'] },
    permissions: { '**': ['notes:read'], WRITER: ['notes:write'] },
    memberships: [{ roles: ['OWNER'] }],
  });
  expect(roles.named).toEqual(['ROOT', 'OWNER', 'LEAD', 'STAFF', 'WRITER']);
});

test('a declared role is named, though nothing else uses it', () => {
  expect(new Roles({ roles: ['GUEST'] }).named).toEqual(['ADMIN', 'GUEST']);
});
