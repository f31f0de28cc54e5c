import { once } from 'node:events';
import { createServer } from 'node:http';
import { Controller, Get } from '@nestjs/common';
import { jest } from '@jest/globals';
import { accessMatrix, ApiKeyManager, RolesAllowed, UserManager } from '../../src/index.js';
import { key, PASSWORD, startApp, USERS } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';
import { MANY_ROLES, MANY_ROLES_OPTIONS, manyControllers } from '../support/many-routes.js';
import { quickHasher, SECRET } from '../support/sign-in.js';
import { errorOf, heading, press, pressAndConfirm, signIn } from './page-actions.js';
import { checkPage } from './page-checks.js';

jest.setTimeout(120_000);

const OPTIONS = {
  users: USERS,
  session: true,
  pages: { title: 'Shop' },
  passwordHasher: quickHasher,
};
const MARKUP = '"><img src=x></td><b>\'&amp;';

let browser;
beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => browser.close());
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));

async function visit(url, username = 'ada', settings = {}) {
  const page = await browser.newPage(settings);
  await page.goto(url);
  await signIn(page, username);
  return page;
}

const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();
const valueOf = (page, label) => page.getByLabel(label, { exact: true }).inputValue();

describe('users', () => {
  let app, url, http, users, home;
  beforeAll(async () => {
    @Controller('notes')
    class NotesController {
      @Get() @RolesAllowed('EDITOR', 'VIEWER', MARKUP) list() {}
    }
    ({ app, url, http } = await startApp({
      options: {
        ...OPTIONS,
        publicUrl: 'http://app.example',
        accounts: { mailer: { send: async () => {} } },
        twoFactor: { encryptionKeys: [SECRET] },
      },
      controllers: [NotesController],
    }));
    users = app.get(UserManager);
    home = `${url}/auth/console`;
  });
  const add = (username, fields = {}) => users.create({ username, password: PASSWORD, ...fields });
  const pageOf = ({ id }) => `${home}/users/${id}`;

  test('every page passes the checks', async () => {
    const names = { firstName: 'Kim', lastName: 'Example', email: 'kim@example.com' };
    const kim = await add('kim', {
      ...names,
      roles: ['EDITOR', 'VIEWER'],
      attributes: { desk: 4 },
    });
    await add('nightly-export', { serviceAccount: true, roles: ['VIEWER'] });
    await add('x'.repeat(255), { email: `${'x'.repeat(200)}@example.com`, disabled: true });
    await app.get(ApiKeyManager).create(kim.id, { name: 'backup' });
    await http
      .post('/auth/login')
      .set('User-Agent', 'curl/8')
      .send({ username: 'kim', password: PASSWORD });

    const page = await visit(home);
    await checkPage(page, 'console-users');
    await follow(page, 'kim');
    await checkPage(page, 'console-user');
    await page.getByLabel('Email').fill('kim');
    await press(page, 'Save');
    await checkPage(page, 'console-user-refused');
    for (const name of ['new-user', 'invitation', 'routes', '?q=nobody', 'users/none']) {
      await page.goto(`${home}/${name}`);
      await checkPage(page, `console-${name.replace(/\W+/g, '-')}`);
    }
  });

  test('a refusal stands beside its field, what was typed stays, and a reload sends nothing', async () => {
    const page = await visit(`${home}/new-user`, 'ada', { javaScriptEnabled: false });
    await page.getByLabel('Username').fill('EVE');
    await page.getByLabel('First name').fill('Eve');
    await page.getByLabel('EDITOR').check();
    const attempts = [
      ['Email', 'eve', 'Email', 'Email must be an email address.'],
      [
        'Other roles',
        '**',
        'Other roles',
        'Other roles must not be "**", which stands for any user.',
      ],
      ['Password', 'short', 'Password', 'Password must have at least 15 characters.'],
      ['Password', PASSWORD, 'Username', 'That username is taken.'],
    ];
    for (const [filled, text, blamed, sentence] of attempts) {
      await page.getByLabel(filled).fill(text);
      await press(page, 'Add user');
      expect(await errorOf(page, blamed)).toBe(sentence);
      expect(await valueOf(page, filled)).toBe(filled === 'Password' ? '' : text);
      expect([await valueOf(page, 'Username'), await valueOf(page, 'First name')]).toEqual([
        'EVE',
        'Eve',
      ]);
      expect(await page.getByLabel('EDITOR').isChecked()).toBe(true);
      await page.getByLabel(filled).fill('');
    }

    await page.getByLabel('Username').fill('eve2');
    await press(page, 'Add user');
    const methods: string[] = [];
    page.on('request', (request) => methods.push(request.method()));
    await page.reload();
    expect([await heading(page), methods]).toEqual(['eve2', ['GET']]);
  });

  test('by keyboard alone, the admin finds a user and removes them after being asked', async () => {
    const user = await add('leaving');
    const page = await visit(home, 'ada', { javaScriptEnabled: false });
    async function tabTo(target) {
      for (let presses = 0; (await target.and(page.locator(':focus')).count()) === 0; presses++) {
        expect(presses).toBeLessThan(30);
        await page.keyboard.press('Tab');
      }
    }
    const enter = () => Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
    await tabTo(page.getByLabel('Username starts with'));
    await page.keyboard.type('LEAV');
    await enter();
    expect(await page.getByRole('rowheader').allTextContents()).toEqual(['leaving']);
    await tabTo(page.getByRole('link', { name: 'leaving' }));
    await enter();

    await tabTo(page.getByRole('button', { name: 'Remove', exact: true }));
    await page.keyboard.press('Enter');
    await page.getByRole('alertdialog', { name: 'Remove leaving?' }).waitFor();
    await page.keyboard.press('Escape');
    await users.get(user.id);
    await page.keyboard.press('Enter');
    await tabTo(page.getByRole('button', { name: 'Remove user' }));
    await enter();
    expect(await page.getByRole('status').textContent()).toBe('The user "leaving" is removed.');
    await expect(users.get(user.id)).rejects.toThrow('There is no such user.');
  });

  test("two admins see each other's changes before they can replace them", async () => {
    const user = await add('shared');
    await add('second-admin', { roles: ['ADMIN'] });
    const [first, second] = [await visit(pageOf(user)), await visit(pageOf(user), 'second-admin')];
    await first.getByLabel('Last name').fill('One');
    await first.getByLabel('EDITOR', { exact: true }).check();
    await press(first, 'Save');
    await second.getByLabel('Last name').fill('Two');
    await press(second, 'Save');
    expect(await errorOf(second, 'Last name')).toContain('someone else has changed this to "One"');
    expect(await users.get(user.id)).toMatchObject({ lastName: 'One' });
    await press(second, 'Save');
    expect(await users.get(user.id)).toMatchObject({ lastName: 'Two', roles: ['EDITOR'] });

    await pressAndConfirm(first, 'Disable', 'Disable user');
    expect(await users.get(user.id)).toMatchObject({ disabled: true });
    await press(first, 'Enable');
    expect(await users.get(user.id)).toMatchObject({ disabled: false });
  });

  test('markup stays text, and saving changes nothing that was left alone', async () => {
    const texts = {
      firstName: ` \u202e${MARKUP}`,
      roles: [MARKUP, ' a, b '],
      attributes: { MARKUP },
    };
    const user = await add(MARKUP, { ...texts, email: '<b>@<i>' });
    await app.get(ApiKeyManager).create(user.id, { name: MARKUP });
    await http
      .post('/auth/login')
      .set('User-Agent', MARKUP)
      .send({ username: MARKUP, password: PASSWORD })
      .expect(200);

    const search = encodeURIComponent(MARKUP);
    const page = await visit(home);
    for (const address of [
      `${home}?q=${search}&role=${search}`,
      `${home}/routes?q=${search}`,
      `${home}/routes`,
      `${home}/new-user`,
      pageOf(user),
    ]) {
      await page.goto(address);
      expect(await page.locator('img, b, i').count()).toBe(0);
      expect(await page.locator('main').textContent()).toContain(MARKUP);
    }
    expect(await heading(page)).toBe(MARKUP);
    for (const table of ['API keys', 'Sign-ins'])
      expect(
        await page.getByRole('table', { name: table }).getByRole('rowheader').textContent(),
      ).toContain(MARKUP);

    await page.getByLabel('Last name').fill('Plain');
    await press(page, 'Save');
    expect(await users.get(user.id)).toMatchObject({
      ...texts,
      username: MARKUP,
      lastName: 'Plain',
    });
  });

  test('a form on another origin changes nothing', async () => {
    const user = await add('bystander');
    const other = createServer((_, response) => {
      response.setHeader('Content-Type', 'text/html');
      response.end(
        `<form method="post" action="${pageOf(user)}/disable"><button>Win</button></form>`,
      );
    });
    await once(other.listen(0, '127.0.0.1'), 'listening');
    try {
      const page = await visit(home);
      // Another port is the same site, so the browser does send the cookie.
      await page.goto(`http://127.0.0.1:${(other.address() as any).port}`);
      await press(page, 'Win');
      expect(await page.locator('main').textContent()).toContain('sent from another site');
      expect((await users.get(user.id)).disabled).toBe(false);
    } finally {
      other.close().closeAllConnections();
    }
  });

  test('someone who is no admin gets the 403 page, and from there another account', async () => {
    const page = await visit(home, 'eve');
    expect(await heading(page)).toBe('Access denied');
    await follow(page, 'Sign in with another account');
    await signIn(page, 'ada');
    expect(await heading(page)).toBe('Users');
  });
});

describe('the grid, with 300 routes and 15 roles', () => {
  let app, url, http;
  beforeAll(async () => {
    const holders = MANY_ROLES.map((role) => ({ username: role, roles: [role], apiKeys: [role] }));
    ({ app, url, http } = await startApp({
      options: { ...OPTIONS, ...MANY_ROLES_OPTIONS, users: [...USERS, ...holders] },
      controllers: manyControllers(),
    }));
  });
  const open = () => visit(`${url}/auth/console/routes`);

  /** By route, what a screen reader says of each cell. */
  const readGrid = (page): Promise<Record<string, string[]>> =>
    page.evaluate(`Object.fromEntries([...document.querySelectorAll('th[scope=row]')].map((head) => [
      head.querySelector('.badge').textContent + ' ' + head.querySelector('code').textContent,
      [...head.parentNode.querySelectorAll('td [role=img]')].map((sign) => sign.ariaLabel),
    ]))`);

  test('equals the access matrix, and what the guard does', async () => {
    const page = await open();
    const grid = await readGrid(page);
    const matrix = accessMatrix(app);
    expect(Object.keys(grid).sort()).toEqual(
      matrix.map(({ method, path }) => `${method} ${path}`).sort(),
    );
    const headings = await page.locator('thead th').allTextContents();
    expect(headings).toEqual(['Route', 'Anonymous', 'Any user', ...MANY_ROLES]);

    const own = matrix.filter(({ source }) => source.startsWith('@'));
    expect(own).toHaveLength(300);
    for (const { method, path, access } of own) {
      const { access: allowed, owner } = (access as any)[0].access
        ? access[0]
        : ({ access } as any);
      const expected = [undefined, 'none', ...MANY_ROLES].map((role) => {
        if (allowed === 'permitAll') return 'Allowed';
        if (!role || allowed === 'denyAll') return 'Refused';
        if (allowed === 'authenticated' || allowed.includes(role)) return 'Allowed';
        return owner ? 'Only as the user that id names' : 'Refused';
      });
      expect([method, path, grid[`${method} ${path}`]]).toEqual([method, path, expected]);
    }

    const callers = [{}, key('bob-key'), ...MANY_ROLES.map(key)];
    for (const { method, path } of own.slice(0, 15)) {
      const call = (headers) => http[method.toLowerCase()](path.replace(':id', 'x')).set(headers);
      const passed = (await Promise.all(callers.map(call))).map(({ ok }) => ok);
      expect(passed).toEqual(grid[`${method} ${path}`].map((cell) => cell === 'Allowed'));
    }
  });

  test('is grouped, fits a laptop, and keeps its headings in view', async () => {
    const page = await open();
    const region = page.getByRole('region', { name: 'Routes by role' });
    expect(await region.evaluate((each) => each.scrollWidth - each.clientWidth)).toBe(0);
    expect(await page.locator('th[scope=rowgroup]').first().textContent()).toBe(
      'ShopOrdersController',
    );

    await page.setViewportSize({ width: 400, height: 700 });
    await region.scrollIntoViewIfNeeded();
    await region.evaluate((each) => each.scrollTo(300, 4000));
    const [frame, column, row] = await Promise.all(
      [region, page.locator('thead th').last(), page.locator('th[scope=row]').nth(100)].map(
        (each) => each.boundingBox(),
      ),
    );
    expect([column.y - frame.y, row.x - frame.x]).toEqual([1, 1]);
  });

  test('is filtered by words and by who reaches a route', async () => {
    const page = await open();
    await page.getByLabel('Method, path or handler').fill('delete /shop');
    await press(page, 'Filter');
    expect(Object.keys(await readGrid(page))).toHaveLength(10);
    await page.getByLabel('Method, path or handler').fill('shop');
    await page.getByLabel('Reached by').selectOption('Anonymous');
    await press(page, 'Filter');
    expect(Object.keys(await readGrid(page))).toEqual(
      ['orders', 'parcels', 'prices', 'files'].map((thing) => `GET /shop/${thing}`),
    );
    await page.getByLabel('Reached by').selectOption('No filter');
    await press(page, 'Filter');
    await checkPage(page, 'console-grid');
  });
});
