import { Controller, Get, Injectable } from '@nestjs/common';
import { Query, Resolver } from '@nestjs/graphql';
import {
  Can,
  CurrentRecord,
  FreshSignIn,
  MemberOf,
  PermissionsAllowed,
  PermitAll,
  RolesAllowed,
} from '../../src/index.js';
import { startApp } from '../support/app.js';

const store = { rolesOf: () => [] };
const org = { param: 'org', roles: ['OWNER', 'MEMBER'], store };
const project = { param: 'project', roles: ['LEAD'], store };
const options = {
  memberships: [org, project],
  permissions: { EDITOR: ['issues:write'], OWNER: ['org:delete'] },
};

class IssuePolicy {
  find() {}
  edit() {}
}
class OtherPolicy extends IssuePolicy {}
class Unlisted extends IssuePolicy {}
class Finderless {
  edit() {}
}

/** Starts an app with one class `Subject`, whose method `act` has these decorators. */
function startWith(decorators, { on = Controller(), record, more }: any = {}) {
  class Subject {
    act(_record) {}
  }
  const { prototype } = Subject;
  record?.(prototype, 'act', 0);
  const descriptor = Object.getOwnPropertyDescriptor(prototype, 'act');
  Object.defineProperty(
    prototype,
    'act',
    Reflect.decorate(decorators, prototype, 'act', descriptor),
  );
  on(Subject);
  const isController = Reflect.hasMetadata('__controller__', Subject);
  return startApp({
    options: { ...options, ...more },
    controllers: isController ? [Subject] : [],
    providers: [IssuePolicy, OtherPolicy, Finderless, ...(isController ? [] : [Subject])],
  });
}

const edit = (settings?) => Can(IssuePolicy, 'edit', settings);
const service = { on: Injectable() };
const resolver = { on: Resolver() };

test.each([
  [
    [Get(), PermissionsAllowed('issues:wirte')],
    {},
    'Subject.act allows the permission "issues:wirte", which no role grants. Did you mean "issues:write"?',
  ],
  [
    [PermissionsAllowed('x')],
    { ...service, more: { permissions: undefined } },
    'which no role grants. Add it to the "permissions" option.',
  ],
  [[Get(), PermissionsAllowed()], {}, '@PermissionsAllowed on Subject.act has an empty list.'],
  [
    [Get(), PermissionsAllowed(undefined)],
    {},
    '@PermissionsAllowed on Subject.act takes permissions as text.',
  ],
  [
    [Get(), PermissionsAllowed('issues:write'), RolesAllowed('A')],
    {},
    'Subject.act has two rules, @PermissionsAllowed and @RolesAllowed. Keep one.',
  ],

  [
    [Get('orgs/:id'), RolesAllowed('OWNER')],
    {},
    'Subject.act admits only roles of the membership "org", but /orgs/:id has no ":org".',
  ],
  [
    [Get(':project'), PermissionsAllowed('org:delete')],
    {},
    'Subject.act admits only roles of the membership "org", but /:project has no ":org".',
  ],
  [
    [Get()],
    { more: { defaultAccess: ['MEMBER'] } },
    'Subject.act admits only roles of the membership "org"',
  ],
  [
    [Query(), RolesAllowed('OWNER')],
    resolver,
    'Subject.act admits only roles of the membership "org". Say where its id is, with @MemberOf("org").',
  ],
  [
    [Get('issues{/:org}')],
    {},
    'Subject.act has the membership parameter "org", which its path lets a caller leave out.',
  ],
  [
    [Query(), MemberOf('orgs')],
    resolver,
    'Subject.act has @MemberOf("orgs"), but the "memberships" option has no such entry. Did you mean "org"?',
  ],
  [
    [Query(), MemberOf('org', 'a'), MemberOf('org', 'b')],
    resolver,
    'Subject.act has @MemberOf("org") twice, with two paths.',
  ],
  [
    [Query(), MemberOf(undefined)],
    resolver,
    "@MemberOf on Subject.act takes a membership's name and a path",
  ],
  [
    [Query(), MemberOf('org'), PermitAll()],
    resolver,
    'Subject.act has @MemberOf, but needs no user.',
  ],
  [
    [Get(), MemberOf('org', 'body.org')],
    {},
    'Subject.act has @MemberOf, but / has no parameter "body.org".',
  ],
  [[MemberOf('org')], service, 'Subject.act has @MemberOf, but is no handler.'],

  [
    [Get(':id'), Can(Unlisted, 'edit')],
    {},
    'Subject.act has @Can(Unlisted, "edit"), but that is no provider.',
  ],
  [
    [Get(':id'), Can(Finderless as any, 'edit')],
    {},
    'Subject.act has @Can(Finderless, "edit"), but that has no "find" method.',
  ],
  [
    [Get(':id'), Can(IssuePolicy, 'edti')],
    {},
    'but that has no such ability. Did you mean "edit"?',
  ],
  [
    [Get(':id'), Can(IssuePolicy, 'find')],
    {},
    '@Can(IssuePolicy, "find"), but that has no such ability.',
  ],
  [[Get(':id'), Can(IssuePolicy, 'hasOwnProperty')], {}, 'but that has no such ability.'],
  [
    [Get(':id'), Can(undefined, 'edit')],
    {},
    '@Can on Subject.act has no policy class. Is there a cycle of imports?',
  ],
  [
    [Get(':id'), Can(IssuePolicy, undefined)],
    {},
    '@Can on Subject.act needs the name of an ability',
  ],
  [
    [Get(':id'), edit({ hidden: true })],
    {},
    '@Can on Subject.act takes only the options { param, hide }.',
  ],
  [
    [Get(':issue'), edit()],
    {},
    'Subject.act has @Can, but /:issue has no parameter "id". Name the right one with { param }.',
  ],
  [
    [edit()],
    service,
    'Subject.act has @Can, but is no handler. Call SecurityContext.authorize() in it instead.',
  ],
  [
    [Get(':id'), edit(), PermitAll({ identify: true })],
    {},
    'Subject.act has @Can, but needs no user.',
  ],
  [
    [Get(':id'), edit()],
    { more: { defaultAccess: 'permitAll' } },
    'Subject.act has @Can, but needs no user.',
  ],
  [
    [Get(':id')],
    { record: CurrentRecord() },
    'Subject.act has @CurrentRecord(), but no @Can loads a record.',
  ],
  [
    [Get(':id'), edit()],
    { record: CurrentRecord(OtherPolicy) },
    '@CurrentRecord(OtherPolicy), but no @Can with that policy loads a record.',
  ],
  [
    [Get(':id'), edit(), Can(OtherPolicy, 'edit')],
    { record: CurrentRecord() },
    'but several policies. Name one, as in @CurrentRecord(IssuePolicy).',
  ],
  [
    [Get(':id/:to'), edit(), edit({ param: 'to' })],
    { record: CurrentRecord() },
    'but IssuePolicy loads two records.',
  ],

  [[Get(), FreshSignIn(), PermitAll()], {}, 'Subject.act has @FreshSignIn, but needs no user.'],
  [
    [Get(), FreshSignIn({ seconds: 0 })],
    {},
    '@FreshSignIn on Subject.act takes only { seconds }, above 0, and { twoFactor }.',
  ],
])('decorators %#: $2', async (decorators, settings, message) => {
  await expect(startWith(decorators, settings)).rejects.toThrow(message);
});

test.each([
  [
    { permissions: { A: ['two words'] } },
    '"permissions.A[0]" must be printable ASCII with no space',
  ],
  [
    { roles: ['ADMIN'] },
    'The option "permissions" names the role "EDITOR", which is not in the "roles" option.',
  ],
  [
    { memberships: [{ ...org, param: ':org' }] },
    '"memberships[0].param" must be the name of a route parameter',
  ],
  [{ memberships: [{ ...org, roles: [] }] }, '"memberships[0].roles" must name at least one role.'],
  [
    { memberships: [{ ...org, store: {} }] },
    '"memberships[0].store" must be a class, or an object with a "rolesOf" method.',
  ],
  [
    { memberships: [org, { ...project, param: 'org' }] },
    '"memberships[1]" repeats the parameter "org".',
  ],
  [
    { memberships: [org, { ...project, roles: ['OWNER'] }] },
    '"memberships[1]" shares the role "OWNER" with another entry.',
  ],
  [
    { memberships: [{ ...org, roles: ['ADMIN'] }] },
    '"memberships[0]" has the role "ADMIN", which is the "adminRole" of the whole app.',
  ],
  [
    { roleHierarchy: { OWNER: ['MEMBER'], MEMBER: ['EDITOR'] } },
    '"roleHierarchy" lets "OWNER" imply "EDITOR", but',
  ],
  [{ roleHierarchy: { OWNER: ['LEAD'] } }, '"roleHierarchy" lets "OWNER" imply "LEAD", but'],
  [
    { rules: [{ path: '/orgs/:org/*', access: ['OWNER'] }] },
    '"rules[0].access" names the role "OWNER", which belongs to a membership',
  ],
  [
    { controllers: { users: { write: ['OWNER'] } } },
    '"controllers.users.write" names the role "OWNER", which belongs to a membership',
  ],
])('options %#: $1', async (more, message) => {
  await expect(startApp({ options: { ...options, ...more } })).rejects.toThrow(message);
});

test("the roles of a membership need no place in the 'roles' option", async () => {
  const { http } = await startWith([Get(':org'), RolesAllowed('OWNER')], {
    more: { roles: ['ADMIN', 'EDITOR'] },
  });
  await http.get('/acme').expect(401);
});

test('a role of an outer parameter, which never counts, gets a warning', async () => {
  const { logs } = await startWith([Get(':org/:project'), RolesAllowed('OWNER')]);
  expect(logs).toContainEqual({
    level: 'warn',
    message: expect.stringContaining('only those of the last one, "project", count'),
  });
});
