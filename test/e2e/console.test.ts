import { Controller, Get, Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { accessMatrix, AuthEvents, RolesAllowed, UserManager } from '../../src/index.js';
import { MANAGED_METHODS } from '../../src/core/managed-user-store.js';
import { createMemoryDatabase } from '../../src/stores/memory/memory-database.js';
import { basic, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { databasesUnderTest } from '../support/databases.js';
import { documentOf } from '../support/openapi.js';
import {
  actionsOf,
  alertsOf,
  found,
  headingsOf,
  noticesOf,
  secretsOf,
  visitor,
} from '../support/pages.js';
import { NEW_PASSWORD, quickHasher, until } from '../support/sign-in.js';
import {
  OrgController,
  trackerData,
  trackerOptions,
  trackerProviders,
} from '../support/tracker.js';

const CONSOLE = '/auth/console';
const OPTIONS = { users: USERS, session: true, pages: true, passwordHasher: quickHasher };
const ELSEWHERE = { Origin: 'https://stranger.example', 'Sec-Fetch-Site': 'cross-site' };
const accounts = (mails: any[] = []) => ({
  publicUrl: 'http://app.example',
  accounts: { mailer: { send: async (mail) => void mails.push(mail) } },
});

/** The profile form of a user, as a browser would send it with these changes. */
function profileForm({ username, firstName, lastName, email, roles }, changes) {
  const seen = { username, firstName, lastName, email, roles };
  const shown = Object.entries(seen).map(([name, value]) => [name, value ?? '']);
  return { ...Object.fromEntries(shown), ...changes, seen: JSON.stringify(seen) };
}

const consoleRoutes = (app) => accessMatrix(app).filter(({ path }) => path.includes(CONSOLE));
const namesIn = (page) => found(page, /<th scope="row"><a [^>]*>(.*?)<\/a>/);
const errorAt = (field, page) =>
  found(page, new RegExp(`id="${field}-error"[^>]*>(.*?)</p>`)).join();
const statusOf = async (answer) => (await answer).status;

onBothPlatforms('the console', (start) => {
  const mails: any[] = [];
  let app, http, users, ada;
  beforeAll(async () => {
    ({ app, http } = await start({ options: { ...OPTIONS, ...accounts(mails) } }));
    users = app.get(UserManager);
    ada = await visitor(http).signIn('ada');
  });
  const add = (username, fields = {}) => users.create({ username, password: PASSWORD, ...fields });
  const pageOf = ({ id }) => `${CONSOLE}/users/${id}`;

  test("every route refuses all but an admin's session from the app's own origin", async () => {
    const user = await add('target');
    const eve = await visitor(http).signIn('eve');
    const routes = consoleRoutes(app);
    expect(routes.length).toBeGreaterThanOrEqual(13);
    for (const { method, path } of routes) {
      const url = path.replace(':id', user.id).replace(/:\w+/, 'other');
      const fields = {
        username: 'spy',
        email: 'spy@example.com',
        password: NEW_PASSWORD,
        etag: '*',
      };
      const plain = () => http[method.toLowerCase()](url).type('form').send(fields);
      const answers = [
        await plain(),
        await plain().set(key('ada-key')),
        await plain().set(basic('ada')),
        await (method === 'GET' ? eve.get(url) : eve.post(url, fields)),
      ];
      expect([path, ...answers.map(({ status }) => status)]).toEqual([path, 401, 401, 401, 403]);
      if (method === 'POST') expect(await statusOf(ada.post(url, fields, ELSEWHERE))).toBe(403);
    }
    expect((await users.get(user.id)).etag).toBe(user.etag);
    expect((await users.list({ q: 'spy' })).data).toEqual([]);
    expect(mails).toEqual([]);
  });

  test('adds a user in the name of the admin', async () => {
    const events: any[] = [];
    const watch = app.get(AuthEvents).events$.subscribe((event) => events.push(event));
    const fields = { username: ' kim ', password: PASSWORD, roles: 'ADMIN', newRoles: 'A, B,' };
    expect(headingsOf(await ada.submit(`${CONSOLE}/new-user`, fields))[0]).toBe('kim');
    watch.unsubscribe();
    const { body } = await http.get('/auth/me').set(basic('kim')).expect(200);
    expect(body.roles).toEqual(['ADMIN', 'A', 'B']);
    const created = events.find(({ type }) => type === 'userCreated');
    expect(created.actor.username).toBe('ada');

    await ada.submit(`${CONSOLE}/new-user`, { username: 'robot', password: '', kind: 'service' });
    expect((await users.list({ q: 'robot' })).data).toMatchObject([{ serviceAccount: true }]);
  });

  test('invites with the roles that were chosen', async () => {
    const fields = { email: 'lee@example.com', newRoles: 'EDITOR' };
    expect(noticesOf(await ada.submit(`${CONSOLE}/invitation`, fields))[0]).toContain('on its way');
    await until(() => mails.length > 0);
    const [{ kind, token }] = mails.splice(0);
    expect(kind).toBe('invitation');
    const confirm = http.post('/auth/sign-up/confirm').send({ token, password: PASSWORD });
    expect((await confirm.expect(201)).body.roles).toEqual(['EDITOR']);
    const refused = await ada.submit(`${CONSOLE}/invitation`, { email: 'lee' });
    expect(errorAt('email', refused)).toMatch(/^Email must /);
  });

  test('sets a password, disables, enables and removes, each for the next request', async () => {
    const user = await add('max');
    const act = async (action, fields = {}) =>
      ada.submit(`${pageOf(user)}/${action}`, { etag: (await users.get(user.id)).etag, ...fields });
    const me = () => http.get('/auth/me').set(basic('max', NEW_PASSWORD));
    expect(errorAt('password', await act('password'))).toBe('New password must not be empty.');
    await act('password', { password: NEW_PASSWORD });
    await me().expect(200);
    await act('disable');
    await me().expect(401);
    await act('enable');
    await me().expect(200);
    expect(noticesOf(await act('remove'))).toEqual(['The user "max" is removed.']);
    await me().expect(401);
    expect(headingsOf(await ada.get(pageOf(user)))).toEqual(['Not found']);
  });

  test('does not let the admin remove, disable or demote themselves', async () => {
    const [self] = (await users.list({ q: 'ada' })).data;
    for (const action of ['remove', 'disable'])
      expect(
        alertsOf(await ada.submit(`${pageOf(self)}/${action}`, { etag: self.etag }))[0],
      ).toContain('You cannot');
    const demoted = await ada.submit(pageOf(self), profileForm(self, { roles: [] }));
    expect(errorAt('roles', demoted)).toContain('You cannot');
    expect((await users.get(self.id)).etag).toBe(self.etag);
  });

  test("keeps another admin's change to a different field", async () => {
    const seen = await add('both', { roles: ['A'] });
    await users.update(seen.id, { roles: ['B'] });
    await ada.submit(pageOf(seen), profileForm(seen, { firstName: 'Bo' }));
    expect(await users.get(seen.id)).toMatchObject({ firstName: 'Bo', roles: ['B'] });
  });

  test("refuses to overwrite another admin's change, or to act on a user who has changed", async () => {
    const seen = await add('clash', { roles: ['A'], disabled: true });
    const changed = await users.update(seen.id, { roles: [] });
    for (const newRoles of ['C', '**']) {
      const form = profileForm(seen, { firstName: 'Cy', newRoles });
      expect(errorAt('roles', await ada.submit(pageOf(seen), form))).toContain(
        'someone else has cleared this',
      );
    }
    for (const action of ['remove', 'enable', 'password']) {
      for (const version of [{ etag: seen.etag }, {}]) {
        const page = await ada.submit(`${pageOf(seen)}/${action}`, {
          ...version,
          password: PASSWORD,
        });
        expect(alertsOf(page)[0]).toContain('Someone else has changed this');
      }
    }
    expect(alertsOf(await ada.submit(pageOf(seen), { username: 'x', seen: '{' }))[0]).toContain(
      'is damaged',
    );
    expect((await users.get(seen.id)).etag).toBe(changed.etag);
  });

  test('searches, and keeps the search from page to page', async () => {
    const names = Array.from({ length: 120 }, (_, at) => `a&b ${at}`);
    for (const [at, username] of names.entries())
      await users.create({ username, roles: at % 2 ? ['ODD'] : [] });
    const pages: string[][] = [];
    for (let url: any = `${CONSOLE}?q=A%26B&role=ODD`; url && pages.length < 5;) {
      const page = await ada.get(url);
      pages.push(namesIn(page));
      [url] = found(page, /href="([^"]+)">Next page/);
    }
    expect(pages.map((page) => page.length)).toEqual([50, 10]);
    expect(pages.flat()).toEqual(names.filter((_, at) => at % 2));
    expect(await ada.get(`${CONSOLE}?cursor=made-up`)).toMatchObject({
      status: 400,
      type: 'text/html',
    });
  });

  test('is no part of the OpenAPI document', () => {
    expect(Object.keys(documentOf(app).paths).join()).not.toMatch(/console|account/);
  });
});

describe("a user's whole life in the console", () => {
  async function walk(http) {
    const ada = await visitor(http).signIn('ada');
    const page = await ada.submit(`${CONSOLE}/new-user`, { username: 'Kim', roles: 'EDITOR' });
    const path = page.req.path;
    const seen = {
      username: 'Kim',
      firstName: null,
      lastName: null,
      email: null,
      roles: ['EDITOR'],
    };
    await ada.submit(path, profileForm(seen, { roles: ['A', 'B'] }));
    expect(namesIn(await ada.get(`${CONSOLE}?q=k&role=B`))).toEqual(['Kim']);

    const withKey = await ada.submit(`${path}/keys`, { name: 'backup' });
    const me = () => http.get('/auth/me').set(key(secretsOf(withKey)[0]));
    expect((await me().expect(200)).body.roles).toEqual(['A', 'B']);
    const [etag] = found(withKey, /name="etag" value="(.*?)"/);
    const list = await ada.submit(actionsOf(withKey, '/remove')[0], { etag });
    expect(namesIn(list)).not.toContain('Kim');
    await me().expect(401);
  }

  test.each(databasesUnderTest())('on $name', async ({ createUrl }) => {
    const { http, close } = await startApp({
      options: { ...OPTIONS, database: await createUrl() },
    });
    await walk(http);
    await close();
  });

  test("in an app's own request-scoped store", async () => {
    const { users } = createMemoryDatabase();
    const seeding = await startApp({ options: { ...OPTIONS, userStore: users, users: [] } });
    await seeding.app
      .get(UserManager)
      .create({ username: 'ada', password: PASSWORD, roles: ['ADMIN'] });

    @Injectable({ scope: Scope.REQUEST })
    class PerRequest {
      constructor(@Inject(REQUEST) request) {
        if (!request.headers) throw new Error('The store got no request.');
        for (const method of [...MANAGED_METHODS, 'findByUsername'])
          this[method] = users[method].bind(users);
      }
    }
    const options = { ...OPTIONS, users: [], userStore: PerRequest, controllers: { users: true } };
    await walk((await startApp({ options })).http);
  });
});

test('the grid spells out memberships, permissions and policies', async () => {
  const data = trackerData();
  const { http } = await startApp({
    options: { ...OPTIONS, ...trackerOptions(data) },
    controllers: [OrgController],
    providers: trackerProviders(data),
  });
  const ada = await visitor(http).signIn('ada');
  async function row(q) {
    const page = await ada.get(`${CONSOLE}/routes?q=${q}`);
    const cells = found(page, /<td[^>]*><span[^>]* aria-label="(.*?)"/);
    const columns = found(page, /<th scope="col">(.*?)<\/th>/).slice(1);
    expect(cells).toHaveLength(columns.length);
    return Object.fromEntries(columns.map((column, at) => [column, cells[at]]));
  }
  expect(await row('OrgController.list')).toMatchObject({
    'Any user': 'Refused',
    ADMIN: 'Refused',
    MEMBER: 'Only as a member of org',
    SUPPORT: 'Allowed',
  });
  expect((await row('OrgController.read')).SUPPORT).toBe('Only where IssuePolicy.view allows it');
  // A membership's role counts for nothing on a user.
  expect((await ada.get(`${CONSOLE}/new-user`)).text).not.toContain('value="OWNER"');
});

test("a tenant's admin sees and changes only that tenant, behind a global prefix", async () => {
  const { app, http } = await startApp({
    options: {
      ...OPTIONS,
      users: ['acme', 'zeta'].flatMap((tenant) => [
        { username: 'ada', password: PASSWORD, roles: ['ADMIN'], tenant },
        { username: `${tenant}-user`, password: PASSWORD, tenant },
      ]),
      tenant: { param: 'tenant' },
      controllers: { prefix: ':tenant' },
    },
    setup: (app) => app.setGlobalPrefix('api'),
  });
  const users = app.get(UserManager);
  const ada = await visitor(http).signIn('ada', PASSWORD, '/api/acme/auth/login');
  const home = `/api/acme${CONSOLE}`;
  const list = await ada.get(home);
  expect(namesIn(list)).toEqual(['ada', 'acme-user']);
  expect(list.text).toContain(`href="${home}/routes"`);
  expect(await statusOf(ada.get(`/api/zeta${CONSOLE}`))).toBe(401);

  const [other] = (await users.list({ q: 'zeta' }, { tenant: 'zeta' })).data;
  const page = `${home}/users/${other.id}`;
  expect(await statusOf(ada.get(page))).toBe(404);
  await ada.submit(page, profileForm(other, { firstName: 'Mine' }));
  for (const action of ['disable', 'remove', 'password', 'unlock']) {
    const fields = { etag: other.etag, password: NEW_PASSWORD };
    expect((await ada.submit(`${page}/${action}`, fields)).text).toContain(
      'There is no such user.',
    );
  }
  expect((await users.get(other.id, { tenant: 'zeta' })).etag).toBe(other.etag);

  await ada.submit(`${home}/new-user`, { username: 'kim' });
  expect((await users.list({ q: 'kim' }, { tenant: 'acme' })).data).toHaveLength(1);
});

describe('the console has only what the options turn on', () => {
  const routesWith = async (options) =>
    consoleRoutes((await startApp({ options: { ...OPTIONS, ...options } })).app);

  test.each([
    [{ pages: false }],
    [{ controllers: { users: false } }],
    [{ controllers: { users: { read: 'denyAll' } } }],
  ])('nothing with %j', async (options) => {
    expect(await routesWith(options)).toEqual([]);
  });

  test('no invitation without accounts, and no typed role where roles are declared', async () => {
    const { http } = await startApp({ options: { ...OPTIONS, roles: ['ADMIN', 'EDITOR'] } });
    const ada = await visitor(http).signIn('ada');
    expect((await ada.get(CONSOLE)).text).not.toContain('Invite');
    expect(await statusOf(ada.get(`${CONSOLE}/invitation`))).toBe(404);
    expect((await ada.get(`${CONSOLE}/new-user`)).text).not.toContain('newRoles');
    const page = await ada.submit(`${CONSOLE}/new-user`, { username: 'kim', roles: 'ROOT' });
    expect(errorAt('roles', page)).toBe('"ROOT" is not a role.');
  });

  test('no changes where /users takes none', async () => {
    const controllers = { users: { write: 'denyAll' } };
    const { app, http } = await startApp({ options: { ...OPTIONS, ...accounts(), controllers } });
    const ada = await visitor(http).signIn('ada');
    const [{ id }] = (await app.get(UserManager).list({ q: 'bob' })).data;
    const { text } = await ada.get(`${CONSOLE}/users/${id}`);
    expect(text).toContain('>Unlock<');
    expect(text).not.toMatch(/>(Save|Disable|Remove|Set password)</);
    for (const action of ['', '/disable', '/enable', '/remove', '/password'])
      expect(await statusOf(ada.post(`${CONSOLE}/users/${id}${action}`))).toBe(404);
    for (const page of ['new-user', 'invitation'])
      expect(await statusOf(ada.post(`${CONSOLE}/${page}`))).toBe(404);
  });

  test('offers the roles that routes and options name', async () => {
    @Controller('notes')
    class Notes {
      @Get() @RolesAllowed('WRITER') list() {}
    }
    const options = { ...OPTIONS, roleHierarchy: { LEAD: ['STAFF'] } };
    const { http } = await startApp({ options, controllers: [Notes] });
    const { text } = await (await visitor(http).signIn('ada')).get(`${CONSOLE}/new-user`);
    const offered = [...text.matchAll(/name="roles" value="(\w+)"/g)].map(([, role]) => role);
    expect(offered).toEqual(['ADMIN', 'LEAD', 'STAFF', 'WRITER']);
  });
});

describe('a URL rule for /users', () => {
  const start = (...rules) => startApp({ options: { ...OPTIONS, rules } });
  const office = { onlyFrom: ['10.0.0.0/8'] };

  test.each([[office], [{ access: ['HR'] }], [{ methods: ['DELETE'], access: 'denyAll' }]])(
    'with %j fails start-up, since the console would get around it',
    async (rule) => {
      await expect(start({ path: '/users/*', ...rule })).rejects.toThrow(
        /rules\[0\].*Add a rule for "\/auth\/console\/\*"/,
      );
    },
  );

  test.each(['/auth/*', '/auth/:page/users/*', '/auth/console'])(
    'fails start-up beside a rule for %s, which is not for all of the console alone',
    async (path) => {
      const rules = [
        { path: '/users/*', ...office },
        { path, access: 'authenticated' },
      ];
      await expect(start(...rules)).rejects.toThrow('the console would be a way around it');
    },
  );

  test('is fine beside the rule that the error asks for, which then holds', async () => {
    const { http } = await start(
      { path: '/users/*', ...office },
      { path: `${CONSOLE}/*`, ...office },
    );
    const ada = await visitor(http).signIn('ada');
    for (const path of [CONSOLE, `${CONSOLE}/routes`])
      expect(await statusOf(ada.get(path))).toBe(403);
  });

  test('is fine where it admits the admin', async () => {
    const { http } = await start({ path: '/users/*', access: ['ADMIN'] });
    const ada = await visitor(http).signIn('ada');
    expect(await statusOf(ada.get(CONSOLE))).toBe(200);
  });
});
