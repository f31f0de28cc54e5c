import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../support/build.js';
import { cli, scratchFile } from '../support/cli.js';

mkdirSync(join(projectRoot, '.test-build'), { recursive: true });
const folder = mkdtempSync(join(projectRoot, '.test-build/review-'));
afterAll(() => rmSync(folder, { recursive: true }));

const APP = `
import { Controller, Delete, Get, Injectable, Module, Patch, Post } from '@nestjs/common';
import { Mutation, Query, Resolver } from '@nestjs/graphql';
import {
  AuthModule, Can, FreshSignIn, OwnerAllowed, PermissionsAllowed, PermitAll, RolesAllowed,
} from 'nest-roles-allowed';

@Injectable()
class IssuePolicy {
  find() {}
  edit() {}
}

@Controller()
class Api {
  @Get('status') @PermitAll() status() {}
  @Get('metrics') metrics() {}
  @Get('issues/deleted') @RolesAllowed('ADMIN') deleted() {}
  @Get('issues/:id') @PermissionsAllowed('issues:read') read() {}
  @Patch('issues/:id') @PermissionsAllowed('issues:write') @Can(IssuePolicy, 'edit') edit() {}
  @Delete('issues/:id') @RolesAllowed('EDITOR') @FreshSignIn() remove() {}
  @Get('people/:id') @RolesAllowed('ADMIN') @OwnerAllowed('id') person() {}
  @Get('orgs/:org') org() {}
  @Delete('orgs/:org') @RolesAllowed('OWNER') close() {}
  /* route */
}

@Resolver()
class Issues {
  @Query('issues') @RolesAllowed('VIEWER') list() {}
  @Mutation('purge') @RolesAllowed('SUPPORT') purge() {}
}

@Module({
  imports: [
    AuthModule.forRoot({
      controllers: false,
      roles: ['ADMIN', 'EDITOR', 'VIEWER', 'SUPPORT'],
      roleHierarchy: { ADMIN: ['EDITOR'], SUPPORT: ['MEMBER'] },
      permissions: { VIEWER: ['issues:read'], EDITOR: ['issues:read', 'issues:write'] },
      memberships: [{ param: 'org', roles: ['OWNER', 'MEMBER'], store: { rolesOf: async () => [] } }],
      rules: [
        { path: '/metrics', access: 'permitAll', onlyFrom: ['10.0.0.0/8'] },
        { path: '/issues/*', access: 'authenticated' },
      ],
    }),
  ],
  controllers: [Api],
  providers: [IssuePolicy, Issues],
})
export class AppModule {}
`;

const files = new Map<string, string>();

/** Runs `routes` on the app, with one piece of its source replaced. */
function routes(args: string[], [from, to]: readonly string[] = ['', '']) {
  expect(APP).toContain(from);
  const code = APP.replace(from!, to!);
  if (!files.has(code)) {
    files.set(code, join(folder, `app-${files.size}.ts`));
    writeFileSync(files.get(code)!, code);
  }
  return cli(['routes', files.get(code)!, ...args]);
}

async function save(...args: string[]) {
  const { code, stdout, stderr } = await routes(args);
  expect([code, stderr]).toEqual([0, '']);
  return scratchFile('saved', stdout);
}

const meaningIn = (stdout: string) => stdout.trimEnd().split('\n\n')[1]!.split('\n');
const NARROWED = ["@RolesAllowed('EDITOR')", "@RolesAllowed('ADMIN')"];
const WIDENED = ["@RolesAllowed('EDITOR')", "@RolesAllowed('EDITOR', 'VIEWER')"];
const FRESH = 'with a sign-in at most 600 seconds old';

describe.each(['table', 'json', 'markdown'])('--widening against a saved %s', (format) => {
  let check: string[];
  beforeAll(async () => {
    check = ['--check', await save('--format', format), '--widening'];
  });

  test('passes the same app', async () => {
    expect(await routes(check)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/is up to date: 9 routes/),
    });
  });

  test.each([
    ['a narrowed rule', NARROWED, [`EDITOR loses DELETE /issues/:id, ${FRESH}`]],
    [
      'a role that loses a permission',
      ["VIEWER: ['issues:read'], ", ''],
      ['VIEWER loses GET /issues/:id'],
    ],
    [
      'a removed route',
      ["@Get('status') @PermitAll() status() {}", ''],
      ['Everyone loses GET /status'],
    ],
    ['a renamed handler', ['person()', 'profile()'], []],
  ])('passes %s', async (_name, change, losses) => {
    const { code, stdout } = await routes(check, change);
    expect([code, meaningIn(stdout)]).toEqual([0, [...losses, 'Nobody gains anything.']]);
  });

  test.each([
    ['a widened rule', WIDENED, [`VIEWER gains DELETE /issues/:id, ${FRESH}`]],
    [
      'a new open route',
      ['/* route */', "@Post('debug') @PermitAll() debug() {}"],
      ['Anyone gains POST /debug'],
    ],
    [
      'a removed @Can',
      ["@Can(IssuePolicy, 'edit')", ''],
      [
        'EDITOR gains PATCH /issues/:id, where IssuePolicy.edit would refuse',
        'ADMIN gains PATCH /issues/:id, where IssuePolicy.edit would refuse',
      ],
    ],
    [
      'a role that gains a permission',
      ["VIEWER: ['issues:read']", "VIEWER: ['issues:read', 'issues:write']"],
      ['VIEWER gains PATCH /issues/:id, where IssuePolicy.edit allows it'],
    ],
    [
      'a role that gains a place in the hierarchy',
      ["SUPPORT: ['MEMBER']", "SUPPORT: ['MEMBER', 'VIEWER']"],
      ['SUPPORT gains GET /issues/:id'],
    ],
    [
      "a role that comes to imply a membership's",
      ["SUPPORT: ['MEMBER']", "SUPPORT: ['MEMBER', 'OWNER']"],
      ['SUPPORT gains DELETE /orgs/:org'],
    ],
    [
      'a route that scoped keys now reach',
      ["@RolesAllowed('ADMIN') deleted", "@PermissionsAllowed('issues:write') deleted"],
      [
        'EDITOR gains GET /issues/deleted',
        'ADMIN gains GET /issues/deleted, by a key or token scoped to issues:write',
      ],
    ],
  ])('fails %s', async (_name, change, gains) => {
    const { code, stdout } = await routes(check, change);
    expect([code, meaningIn(stdout)]).toEqual([1, [...gains, 'Access is wider on 1 route.']]);
  });

  test('fails a removed route that a wider one now serves', async () => {
    const { code, stdout } = await routes(check, [
      "@Get('issues/deleted') @RolesAllowed('ADMIN') deleted() {}",
      '',
    ]);
    expect(code).toBe(1);
    expect(stdout).toContain('VIEWER gains GET /issues/deleted (now served by GET /issues/:id)\n');
  });
});

test('without --widening, a narrowed rule fails, and the meaning is there too', async () => {
  const check = ['--check', await save()];
  const { code, stdout } = await routes(check, NARROWED);
  expect([code, meaningIn(stdout).at(-1)]).toEqual([1, 'Nobody gains anything.']);
  expect(JSON.parse((await routes([...check, '--json'], WIDENED)).stdout)).toMatchObject([
    {
      change: 'changed',
      gains: [`VIEWER gains DELETE /issues/:id, ${FRESH}`],
      losses: [],
      unknown: [],
    },
  ]);
});

test('a saved access that was edited by hand fails, with the reason', async () => {
  const edited = (await routes([])).stdout.replace('role ADMIN (owner: id)', 'admins and owners');
  const { code, stdout } = await routes(['--check', scratchFile('saved', edited), '--widening']);
  expect([code, meaningIn(stdout)]).toEqual([
    1,
    [
      'Cannot tell who gains GET /people/:id: the saved access is not one that this version prints',
      'Access may be wider on 1 route.',
    ],
  ]);
});

test('a wider route that moves ahead fails only --widening', async () => {
  const deleted = "@Get('issues/deleted') @RolesAllowed('ADMIN') deleted() {}";
  const read = "@Get('issues/:id') @PermissionsAllowed('issues:read') read() {}";
  const swap = [`${deleted}\n  ${read}`, `${read}\n  ${deleted}`];
  const check = ['--check', await save()];
  expect((await routes(check, swap)).code).toBe(0);
  expect(await routes([...check, '--widening'], swap)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^moved: GET \/issues\/deleted\n[^]*VIEWER gains .* comes first/),
  });
});

describe('--all', () => {
  test('adds resolvers, and their widening fails', async () => {
    const check = ['--all', '--check', await save('--all'), '--widening'];
    expect((await routes(check)).stdout).toMatch(/up to date: 11 routes/);
    const { code, stdout } = await routes(check, ["@RolesAllowed('SUPPORT')", '']);
    expect([code, meaningIn(stdout)[0]]).toEqual([1, 'Any user gains MUTATION purge']);
  });

  test('is needed for a file that was saved with it', async () => {
    expect(await routes(['--check', await save('--all'), '--widening'])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/lists resolvers or message handlers. Add --all/),
    });
  });

  test('is refused by an app with an older copy of the package, unlike the other flags', async () => {
    const older = [
      'export class AppModule {}',
      `export class AppModule {}
      const [{ providers }] = Reflect.getMetadata('imports', AppModule);
      const token = Symbol.for('nest-roles-allowed:inspection');
      delete providers.find(({ provide }) => provide === token).useValue.roles;`,
    ];
    expect(await routes(['--all'], older)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/--all needs a newer nest-roles-allowed/),
    });
    expect((await routes(['--as', 'EDITOR'], older)).stdout).toContain('Api.remove');
  });
});

describe('what one caller reaches', () => {
  async function reach(...args: string[]) {
    const { stdout } = await routes([...args, '--json']);
    return Object.fromEntries(JSON.parse(stdout).map(({ handler, only }) => [handler, only]));
  }
  const ANYONE = { 'Api.status': [], 'Api.metrics': ['from 10.0.0.0/8'] };
  const ANY_USER = {
    ...ANYONE,
    'Api.person': ['as the user that id names'],
    'Api.org': ['as a member of org'],
  };
  const EDITOR = {
    ...ANY_USER,
    'Api.read': [],
    'Api.edit': ['where IssuePolicy.edit allows it'],
    'Api.remove': [FRESH],
  };

  test.each([
    ['--anonymous', ANYONE],
    ['--as **', ANY_USER],
    ['--as VIEWER --all', { ...ANY_USER, 'Api.read': [], 'Issues.list': [] }],
    ['--as EDITOR', EDITOR],
    ['--as ADMIN', { ...EDITOR, 'Api.deleted': [], 'Api.person': [] }],
    ['--as SUPPORT', { ...ANY_USER, 'Api.org': [] }],
    ['--as MEMBER', ANY_USER],
    ['--as OWNER --as EDITOR', { ...EDITOR, 'Api.close': ['as a member of org'] }],
  ])('%s', async (args, expected) => {
    expect(await reach(...args.split(' '))).toEqual(expected);
  });

  test('is a table for people, which --check does not take for a matrix', async () => {
    expect((await routes(['--anonymous'])).stdout).toBe(
      'METHOD  PATH      HANDLER      ONLY\n' +
        'GET     /status   Api.status   -\n' +
        'GET     /metrics  Api.metrics  from 10.0.0.0/8\n',
    );
    expect((await routes(['--check', await save('--anonymous')])).stderr).toMatch(/no header row/);
  });

  test('a role outside the "roles" option is refused', async () => {
    expect(await routes(['--as', 'editor'])).toEqual({
      code: 2,
      stdout: '',
      stderr: 'error: The app has no role "editor". Did you mean "EDITOR"?\n',
    });
  });

  test('without that option, a role that nothing names gets a warning', async () => {
    const anyRole = ["roles: ['ADMIN', 'EDITOR', 'VIEWER', 'SUPPORT'],", ''];
    for (const format of ['table', 'json']) {
      expect(await routes(['--as', 'EDITR', '--format', format], anyRole)).toMatchObject({
        code: 0,
        stderr: expect.stringMatching(/names the role "EDITR".* Did you mean "EDITOR"/),
      });
    }
    expect((await routes(['--as', 'EDITOR'], anyRole)).stderr).toBe('');
  });
});
