import { All, Controller, Get, Post, SetMetadata, Version, VersioningType } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { Can, MemberOf } from '../../src/nest/access/adding-decorators.js';
import {
  OwnerAllowed,
  PermissionsAllowed,
  RolesAllowed,
} from '../../src/nest/access/decorators.js';
import { neededMemberships, reviewMemberships } from '../../src/nest/access/handler-memberships.js';
import { marking } from '../../src/nest/access/marking.js';
import { routeProblems } from '../../src/nest/access/route-checks.js';
import { parametersOf, readParameters } from '../../src/nest/access/route-table.js';
import { Routes } from '../../src/nest/access/routes.js';
import { buildHandlerParts } from '../support/handler-parts.js';
import { requestWith } from '../support/requests.js';

@Controller({ path: 'files', host: 'admin.example' })
class Hosted {
  @Get('hosted') hosted() {}
}

@Controller('files')
class Files {
  @Get('*rest') below() {}
  @Get(':id') byId() {}
  @Get('Mine') mine() {}
  @Version('2') @Get('Mine') newer() {}
  @Post(':id') change() {}
  @SetMetadata('graphql:resolver_type', 'Query') query() {}
}

@Controller()
class Others {
  @All('any') any() {}
  @Get(':name/page') late() {}
  @Get(['twice/:id', 'twice/a']) twice() {}
  @Get('page{/:number}') page() {}
  @Get('reports/in-:year/(a|b)') report() {}
  @Get('café') cafe() {}
}

function setUp() {
  const { get } = buildHandlerParts({}, { controllers: [Hosted, Files, Others] });
  const config = get(ApplicationConfig);
  config.enableVersioning({ type: VersioningType.HEADER, header: 'x-version' });
  return { routes: get(Routes), config };
}

const { routes } = setUp();
const namesOf = (found) => found.map(({ handler }) => handler.method).join(' ');
const segments = (path) => path.split('/').slice(1);

test.each([
  ['GET', '/FILES/mine/', 'below byId mine newer'],
  ['HEAD', '/files/a/b', 'below'],
  ['POST', '/files/7', 'change'],
  ['PUT', '/files/7', ''],
  ['HEAD', '/files/7', 'below byId'],
  ['PUT', '/any', 'any'],
  ['GET', '/any/more', ''],
  ['GET', '/page', 'page'],
  ['GET', '/page/2', 'page'],
  ['GET', '/reports/in-2030/a', 'report'],
  ['GET', '/files', 'below'],
])('%s %s fits %j', (method, path, expected) => {
  expect(namesOf(routes.table.at(method, segments(path)))).toBe(expected);
});

test.each([
  ['/files/mine', 'below', 'newer mine'],
  ['/files/7', 'below', 'byId'],
  ['/files/hosted', 'hosted below', 'hosted byId'],
  ['/twice/page', 'late', 'twice'],
  ['/nothing', '', ''],
])('%s may be served by %j in order, and by %j by rank', (path, inOrder, byRank) => {
  expect(namesOf(routes.candidates('GET', segments(path)))).toBe(inOrder);
  expect(namesOf(routes.table.candidates('GET', segments(path), false))).toBe(byRank);
});

test('where only a host decides, each such route may serve', () => {
  const { get } = buildHandlerParts({}, { controllers: [Hosted] });
  expect(namesOf(get(Routes).candidates('GET', ['files', 'hosted']))).toBe('hosted');
});

test.each<[any, string, object, string | undefined]>([
  [Files, '/files/7', {}, undefined],
  [Files, '/files/7?a=b', { route: { path: '/files/:id' } }, 'byId'],
  [Files, '/files/7', { routeOptions: { url: '/files/:id' } }, 'byId'],
  [Files, '/files/mine', { route: { path: '/files/Mine' } }, undefined],
  [Files, '/files/a/%', {}, 'below'],
  [Hosted, '/files/hosted', {}, 'hosted'],
  [Files, '/any', {}, undefined],
  [Others, '/twice/a', {}, 'twice'],
  [Others, '/caf%C3%A9', {}, 'cafe'],
])('the chosen handler is named only if one can be meant (%#)', (type, url, fields, expected) => {
  expect(routes.servedBy(type, requestWith({}, { url, ...fields }))?.method).toBe(expected);
});

test('the table follows the prefix until it is fixed', () => {
  const { routes, config } = setUp();
  config.setGlobalPrefix('api');
  expect(routes.fix().routes[0]!.path).toBe('/api/files/hosted');
  config.setGlobalPrefix('other');
  expect([routes.table.routes[0]!.path, routes.of([]).routes]).toEqual(['/api/files/hosted', []]);
});

test('a parameter is read only where it fills a segment', () => {
  const path = '/orgs/:org/x:name/:id.json/:absent';
  expect(parametersOf(path)).toEqual(['org', 'name', 'id', 'absent']);
  expect(readParameters({ path } as any, ['orgs', 'acme', 'xa', '7.json'])).toStrictEqual({
    org: 'acme',
  });
});

test('a call needs each membership that its path or its handler names, once for each id', () => {
  const [org, team] = [{ param: 'org' }, { param: 'team' }];
  const declared = [
    { param: 'org', id: 'org' },
    { param: 'org', id: 'to' },
    { param: 'team', id: 'to' },
  ];
  expect(neededMemberships([team, org], ['org', 'id'], declared)).toEqual([
    { entry: org, id: 'org' },
    { entry: org, id: 'to' },
    { entry: team, id: 'to' },
  ]);
});

describe('start-up', () => {
  class Posts {
    find = () => ({});
    edit = () => true;
  }
  const store = { rolesOf: () => [] };
  const OPTIONS = {
    permissions: { OWNER: ['close'] },
    memberships: [
      { param: 'org', roles: ['OWNER', 'MEMBER'], store },
      { param: 'team', roles: ['LEAD'], store },
    ],
  };
  const OWNER = RolesAllowed('OWNER');

  function findingsOn(path, decorators, options = {}) {
    class Issues {
      list() {}
    }
    const { prototype } = Issues;
    const descriptor = Object.getOwnPropertyDescriptor(prototype, 'list');
    Object.defineProperty(
      prototype,
      'list',
      Reflect.decorate([Get(path), ...decorators], prototype, 'list', descriptor),
    );
    const { get, settings, rules } = buildHandlerParts(
      { ...OPTIONS, ...options },
      { controllers: [Issues] },
    );
    const { routes } = get(Routes).table;
    const { problems, warnings } = reviewMemberships(
      path ? routes : [{ handler: rules.index.all[0]! }],
      settings,
    );
    return [
      ...routeProblems(routes, settings),
      ...problems,
      ...warnings.map((each) => `Warning: ${each}`),
    ];
  }

  test.each<[any, any[], RegExp]>([
    ['a{/b/:org}', [], /"org", which its path lets a caller leave out/],
    [':org?', [], /"org", which its path lets a caller leave out/],
    ['a', [OWNER], /"org", but \/a has no ":org"/],
    [':team', [PermissionsAllowed('close')], /"org", but \/:team has no ":org"/],
    [undefined, [OWNER], /"org"\. Say where its id is/],
    [':org/:team', [OWNER], /^Warning: .*"org", but only those of the last one, "team"/],
    [':user', [OwnerAllowed('id')], /@OwnerAllowed\("id"\), but no route parameter/],
    [':post', [Can(Posts, 'edit')], /@Can, but \/:post has no parameter "id"/],
    [':org', [MemberOf('org', 'to')], /@MemberOf, but \/:org has no parameter "to"/],
  ])('finds what %s would not check (%#)', (path, decorators, expected) => {
    expect(findingsOn(path, decorators)).toEqual([expect.stringMatching(expected)]);
  });

  test.each<[any, any[]]>([
    [':team/:org{/:orgName}', [OWNER]],
    [':id', [OWNER, Can(Posts, 'edit'), MemberOf('org', 'id')]],
    [
      [':id', 'a'],
      [OWNER, OwnerAllowed('id')],
    ],
    ['a', [RolesAllowed('OWNER', 'ADMIN')]],
    ['a', [RolesAllowed('OWNER', '**')]],
    [':org?', [marking({ rule: { access: 'authenticated' } })]],
  ])('finds nothing wrong with %s (%#)', (path, decorators) => {
    expect(findingsOn(path, decorators)).toEqual([]);
  });

  test('finds a tenant that no path has', () => {
    const count = (tenant) => findingsOn(['a', ':site'], [], { tenant }).length;
    expect([{ param: 'site' }, { param: 'other' }, { header: 'x-site' }].map(count)).toEqual([
      0, 1, 0,
    ]);
  });
});
