import { Controller, Get, Inject, Injectable, Req } from '@nestjs/common';
import {
  accessMatrix,
  ApiKeyManager,
  Authenticated,
  Authenticator,
  CurrentUser,
  FreshSignIn,
  PermissionsAllowed,
  RolesAllowed,
  SecurityContext,
  TwoFactorManager,
} from '../../src/index.js';
import { conditionsIn } from '../../src/rules/reach/conditions.js';
import { waysIn } from '../../src/rules/reach/ways-in.js';
import { asUser, overrideAuth } from '../../src/testing/index.js';
import { basic, bearer, key, PASSWORD, startApp } from '../support/app.js';
import { MINUTE, stopClock } from '../support/clock.js';
import { FORMATS, meaningOf, route } from '../support/saved-matrix.js';
import { quickHasher, SECRET } from '../support/sign-in.js';
import { enrol, twoFactor } from '../support/two-factor.js';

@Injectable()
class Ledger {
  @RolesAllowed('PAYER') async pay() {}
}

@Controller()
class Api {
  constructor(
    private ledger: Ledger,
    @Inject(SecurityContext) private context,
  ) {}
  @Get('pay') @RolesAllowed('PAYER') pay() {}
  @Get('audit') @RolesAllowed('AUDITOR') audit() {}
  @Get('read') @RolesAllowed('VIEWER') read() {}
  @Get('edit') @RolesAllowed('EDITOR') edit() {}
  @Get('refund') @PermissionsAllowed('refund') refund() {}
  @Get('view') @PermissionsAllowed('view') view() {}
  @Get('by-rule') byRule() {}
  @Get('service') @Authenticated() service() {
    return this.ledger.pay();
  }
  @Get('copy') @Authenticated() copy(@CurrentUser() user) {
    return this.context.runAs({ ...user }, () => this.ledger.pay());
  }
  @Get('close') @FreshSignIn({ twoFactor: true, seconds: 60 }) close() {}
  @Get('orgs/:org') @Authenticated() org(@Req() { user }) {
    return user.roles;
  }
  @Get('orgs/:org/billing') @RolesAllowed('OWNER') billing() {}
}

const MEMBERS = { owned: ['OWNER'], joined: ['MEMBER'], both: ['OWNER', 'MEMBER'] };
const user = (username, ...roles) => ({ username, password: PASSWORD, roles });
const options = {
  users: [
    { ...user('chief', 'CHIEF'), apiKeys: ['chief-key'] },
    user('pat', 'PAYER', 'VIEWER'),
    user('kim', 'CHIEF'),
    user('sam', 'SUPPORT'),
    user('bob'),
  ],
  passwordHasher: quickHasher,
  session: true,
  jwt: { secret: SECRET },
  roleHierarchy: {
    CHIEF: ['PAYER', 'AUDITOR'],
    PAYER: ['VIEWER'],
    OWNER: ['MEMBER'],
    SUPPORT: ['MEMBER'],
  },
  permissions: { PAYER: ['refund'], VIEWER: ['view'] },
  memberships: [
    { param: 'org', roles: ['OWNER', 'MEMBER'], store: { rolesOf: (_, id) => MEMBERS[id] } },
  ],
  rules: [{ path: '/by-rule', access: ['PAYER'] }],
  twoFactor: { ...twoFactor, requiredFor: ['PAYER', 'OWNER', 'SUPPORT'] },
};

const NEEDED = 'TWO_FACTOR_REQUIRED';
const GUARDED = ['pay', 'refund', 'by-rule', 'service', 'copy'];
let app, http, kim;

beforeAll(async () => {
  // Stands for a mechanism of the app's own that hands on a principal of this module.
  const authenticate = ({ headers }) =>
    headers['x-user'] && app.get(Authenticator).principalFor({ username: headers['x-user'] });
  ({ app, http } = await startApp({
    options: { ...options, mechanisms: [{ scheme: 'proxy', authenticate }] },
    controllers: [Api],
    providers: [Ledger],
    override: overrideAuth,
  }));
  kim = await enrol(http, 'kim');
});

async function answers(headers, ...paths) {
  const found = await Promise.all(paths.map((path) => http.get(`/${path}`).set(headers)));
  return found.map(({ status, body }) => body.errorCode ?? status);
}
const all = (paths, answer) => paths.map(() => answer);

test('a required role, its seniors, and what only they imply or grant need a second factor', async () => {
  const paths = [...GUARDED, 'audit', 'read', 'view'];
  expect(await answers(basic('chief'), ...paths)).toEqual(all(paths, NEEDED));
  expect((await http.get('/auth/me').set(basic('chief'))).body).toMatchObject({
    roles: [],
    permissions: [],
  });
  await http.get('/pay').set(basic('chief')).expect(403);
  expect(await answers(kim.session, ...paths)).toEqual(all(paths, 200));
});

test('a role that the user holds in its own right still counts, and what it never had is denied', async () => {
  expect(await answers(basic('pat'), 'read', 'view', 'pay', 'audit', 'edit')).toEqual([
    200,
    200,
    NEEDED,
    'ACCESS_DENIED',
    'ACCESS_DENIED',
  ]);
  expect(await answers(basic('bob'), 'pay')).toEqual(['ACCESS_DENIED']);
});

test("a membership's role is withheld in the same way", async () => {
  const paths = [
    'orgs/owned',
    'orgs/both/billing',
    'orgs/joined/billing',
    'orgs/both',
    'orgs/none',
  ];
  for (const headers of [basic('bob'), { 'X-User': 'bob' }])
    expect(await answers(headers, ...paths)).toEqual([
      NEEDED,
      NEEDED,
      'ACCESS_DENIED',
      200,
      'NOT_FOUND',
    ]);
  await http.get('/orgs/both').set(basic('bob')).expect(['MEMBER']);
  expect(await answers(kim.session, ...paths)).toEqual([
    200,
    200,
    'ACCESS_DENIED',
    200,
    'NOT_FOUND',
  ]);
  expect(await answers(basic('sam'), 'orgs/none', 'orgs/joined')).toEqual([NEEDED, 200]);
});

describe('a job', () => {
  const find = (username, more = {}) =>
    app.get(Authenticator).principalFor({ username }, { params: { org: 'owned' }, ...more });
  const needed = { response: { errorCode: NEEDED } };

  test('has them with "forJob", for a user who has a second factor', async () => {
    const job = await find('kim', { forJob: true });
    expect(job.roles).toEqual(expect.arrayContaining(['CHIEF', 'PAYER', 'OWNER']));
    await app.get(SecurityContext).runAs(job, () => app.get(Ledger).pay());

    await expect(find('kim')).rejects.toMatchObject(needed);
    await expect(find('kim', { forJob: 'false' })).rejects.toMatchObject(needed);
    await expect(find('pat', { forJob: true })).rejects.toMatchObject(needed);
    expect((await find('pat', { forJob: true, params: undefined })).roles).toEqual(['VIEWER']);
  });

  test('has passed no second factor, and so gets no credential and removes none', async () => {
    const job = await find('kim', { forJob: true });
    const authenticator = app.get(Authenticator);
    const noCode = { response: { errorCode: 'OTP_REQUIRED' } };

    expect(job.twoFactor).toBeUndefined();
    await expect(authenticator.issueToken(job)).rejects.toMatchObject(noCode);
    await expect(authenticator.delegate(job)).rejects.toMatchObject(noCode);
    await expect(app.get(ApiKeyManager).create(job)).rejects.toMatchObject(noCode);
    await expect(app.get(TwoFactorManager).remove(job)).rejects.toMatchObject(needed);
  });
});

test('a key has them if the app or a sign-in with a second factor made it, and never by rotation', async () => {
  const { id } = (await http.get('/auth/me').set(basic('chief'))).body;
  const trusted = await app.get(ApiKeyManager).create(id);
  for (const text of ['chief-key', trusted.apiKey])
    expect(await answers(key(text), ...GUARDED)).toEqual(all(GUARDED, 200));
  expect((await http.get('/auth/me').set(key('chief-key'))).body.twoFactor).toBeUndefined();

  const rotated = await http
    .post(`/users/${id}/api-keys/${trusted.id}/rotate`)
    .set(basic('chief'))
    .expect(201);
  expect(await answers(key(rotated.body.apiKey), ...GUARDED)).toEqual(all(GUARDED, NEEDED));
  // Enrolling afterwards does not vouch for it.
  const scoped = await http
    .post('/auth/api-key')
    .set(basic('chief'))
    .send({ permissions: ['refund'] });
  await enrol(http, 'chief');
  expect(await answers(key(scoped.body.apiKey), 'refund', 'view')).toEqual([
    NEEDED,
    'ACCESS_DENIED',
  ]);
});

test('a scoped token has such a permission only with a code', async () => {
  const tokenOf = async (username, otp?) => {
    const fields = { grant_type: 'password', username, password: PASSWORD, scope: 'refund', otp };
    return bearer((await http.post('/auth/token').send(fields).expect(200)).body.access_token);
  };
  expect(await answers(await tokenOf('pat'), 'refund')).toEqual([NEEDED]);
  expect(await answers(await tokenOf('kim', kim.recoveryCodes[0]), 'refund')).toEqual([200]);
});

test('@FreshSignIn({ twoFactor: true }) asks for both', async () => {
  const pass = stopClock();
  expect(await answers(basic('bob'), 'close')).toEqual([NEEDED]);
  const { session } = await enrol(http, 'sam');
  expect(await answers(session, 'close')).toEqual([200]);
  pass(2 * MINUTE);
  expect(await answers(session, 'close')).toEqual(['FRESH_SIGN_IN_REQUIRED']);
  const without = {
    options: { ...options, twoFactor: undefined },
    controllers: [Api],
    providers: [Ledger],
  };
  await expect(startApp(without)).rejects.toThrow(
    /Api.close has @FreshSignIn.*needs the "twoFactor" option/,
  );
});

test("the test kit's users have a second factor only when asked", async () => {
  const [roles, paths] = [
    ['CHIEF', 'OWNER'],
    ['pay', 'close', 'orgs/any/billing'],
  ];
  expect(await answers(asUser({ roles }), ...paths)).toEqual(all(paths, NEEDED));
  expect(await answers(asUser({ roles, twoFactor: true }), ...paths)).toEqual(all(paths, 200));
});

test('the access matrix and "routes --as" say where it is needed', () => {
  const rowOf = (path) => accessMatrix(app).find((row) => row.path === path)!;
  expect(rowOf('/read').access).toEqual([
    { access: ['VIEWER', 'PAYER', 'CHIEF'], twoFactorFor: ['PAYER', 'CHIEF'] },
  ]);
  expect(rowOf('/edit').access).toEqual(['EDITOR']);
  expect(rowOf('/close').access).toContainEqual({
    access: 'authenticated',
    freshSeconds: 60,
    twoFactor: true,
  });

  const ways = (path, ...roles) => {
    const row = rowOf(path);
    return waysIn({ row, conditions: conditionsIn(row.access) }, roles, ['OWNER', 'MEMBER']);
  };
  expect(ways('/read', 'PAYER')).toEqual(['with a second factor']);
  expect(ways('/audit', 'CHIEF')).toEqual(['with a second factor']);
  expect(ways('/read', 'PAYER', 'VIEWER')).toEqual([]);
  expect(ways('/close')).toEqual(['with a second factor, with a sign-in at most 60 seconds old']);
});

test.each(FORMATS)('"routes --check" takes its loss for a widening, from a saved %s', (format) => {
  const fresh = { access: 'authenticated', freshSeconds: 60 };
  const strict = [
    route('GET /pay', [{ access: ['PAYER'], twoFactorFor: ['PAYER'] }]),
    route('GET /close', [{ ...fresh, twoFactor: true }]),
  ];
  const loose = [route('GET /pay', ['PAYER']), route('GET /close', [fresh])];
  const without = expect.stringContaining('without a second factor');
  expect(meaningOf(strict, loose, format)).toEqual({
    gains: [without, without],
    losses: [],
    unknown: [],
  });
  expect(meaningOf(loose, strict, format)).toEqual({
    gains: [],
    losses: [without, without],
    unknown: [],
  });
});
