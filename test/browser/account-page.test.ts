import { once } from 'node:events';
import { createServer } from 'node:http';
import { Controller, Get, Header } from '@nestjs/common';
import { ApiKeyManager, PermitAll, RolesAllowed, UserManager } from '../../src/index.js';
import { key, PASSWORD, startApp, USERS } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';
import { DAY, stopClock } from '../support/clock.js';
import { NEW_PASSWORD, quickHasher } from '../support/sign-in.js';
import { errorOf, heading, press, pressAndConfirm, signIn } from './page-actions.js';
import { checkPage } from './page-checks.js';

const FIREFOX = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0';
const NO_SCRIPT = { javaScriptEnabled: false };

@Controller()
class SiteController {
  @Get('reports') @RolesAllowed('ADMIN') @Header('Content-Type', 'text/html') reports() {
    return '<h1>Reports</h1>';
  }
  @Get('site.css') @PermitAll() @Header('Content-Type', 'text/css') style() {
    return ':root { --radius: 7px }';
  }
}

let browser, app, url, http;
let count = 0;
beforeAll(async () => {
  browser = await launchBrowser();
  const pages = { title: 'Acme Notes', stylesheet: '/site.css' };
  ({ app, url, http } = await startApp({
    options: { users: USERS, session: true, pages, passwordHasher: quickHasher },
    controllers: [SiteController],
  }));
});
afterAll(() => browser.close());
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));

function addUser(fields = {}) {
  const user = { username: `grace${++count}`, password: PASSWORD, roles: ['EDITOR'], ...fields };
  return app.get(UserManager).create(user);
}

async function visit(path, settings = {}) {
  const page = await (await browser.newContext(settings)).newPage();
  await page.goto(url + path);
  return page;
}

async function accountPageOf({ username }, settings = {}) {
  const page = await visit('/auth/account', settings);
  await signIn(page, username);
  return page;
}

function countPosts(page) {
  const posts = { count: 0 };
  page.on('request', (request) => (posts.count += Number(request.method() === 'POST')));
  return posts;
}

const status = (page) => page.getByRole('status').textContent();

test('with no script, makes a key that is shown once, and revokes it after asking', async () => {
  const page = await accountPageOf(await addUser(), NO_SCRIPT);
  const posts = countPosts(page);
  await page.getByLabel('New key name').fill('backup');
  await press(page, 'Create key');
  const apiKey = await page.getByRole('group', { name: 'The new key' }).locator('code').innerText();
  await page.reload();
  expect([(await page.content()).includes(apiKey), posts.count]).toEqual([false, 1]);

  await page.getByRole('button', { name: 'Revoke the key “backup”' }).click();
  await page.getByRole('button', { name: 'Cancel' }).click();
  // A click beside the question closes it, and presses nothing that lies behind.
  await page.getByRole('button', { name: 'Revoke the key “backup”' }).click();
  await page.getByRole('button', { name: 'Create key' }).click({ force: true });
  expect([await page.getByRole('alertdialog').count(), posts.count]).toEqual([0, 1]);
  await http.get('/auth/me').set(key(apiKey)).expect(200);
  await pressAndConfirm(page, 'Revoke the key “backup”', 'Revoke key');
  expect(await status(page)).toBe('The key is revoked.');
  await http.get('/auth/me').set(key(apiKey)).expect(401);
});

test('with no script, changes the password, stays signed in, and ends another sign-in', async () => {
  const user = await addUser();
  const page = await accountPageOf(user, NO_SCRIPT);
  await page.getByLabel('Current password').fill(PASSWORD);
  await page.getByLabel('New password').fill(NEW_PASSWORD);
  await press(page, 'Change password');
  expect(await status(page)).toMatch(/^Your password is changed/);

  const other = await visit('/auth/account', { userAgent: FIREFOX });
  await signIn(other, user.username, NEW_PASSWORD);
  await page.reload();
  await pressAndConfirm(page, 'End the sign-in of Firefox on Windows', 'End sign-in');
  await other.reload();
  expect([await heading(page), await heading(other)]).toEqual(['Your account', 'Sign in']);
});

test('a refusal stands beside its field, takes the focus, and keeps all but passwords', async () => {
  const page = await accountPageOf(await addUser());
  await page.getByLabel('New key name').fill('backup');
  await page.getByText('Limit the key').click();
  await page.getByLabel('EDITOR').check();
  await page.getByLabel('Allowed addresses').fill('the office');
  await press(page, 'Create key');
  expect(await errorOf(page, 'Allowed addresses')).toBe(
    'Allowed addresses must be an address or a CIDR range, such as 10.0.0.0/8.',
  );
  await page.locator('[name=onlyFrom]:focus').waitFor();
  expect(await page.getByLabel('New key name').inputValue()).toBe('backup');
  expect(await page.getByLabel('Allowed addresses').inputValue()).toBe('the office');
  expect(await page.getByLabel('EDITOR').isChecked()).toBe(true);
  await checkPage(page, 'account-refused');

  await page.getByLabel('Current password').fill('not the password');
  await page.getByLabel('New password').fill(NEW_PASSWORD);
  await press(page, 'Change password');
  expect(await errorOf(page, 'Current password')).toBe('That password is wrong.');
  expect(await page.content()).not.toMatch(new RegExp(`not the password|${NEW_PASSWORD}`));
});

test('reloading after a wrong password sends nothing again, and locks nobody out', async () => {
  const { username } = await addUser();
  const page = await visit('/auth/account');
  const posts = countPosts(page);
  await signIn(page, username, 'wrong');
  expect(await errorOf(page, 'Password')).toBe('The username or password is wrong.');
  await checkPage(page, 'sign-in-refused');
  for (let reload = 0; reload < 6; reload++) await page.reload();
  expect([posts.count, await page.getByRole('alert').count()]).toEqual([1, 0]);
  await signIn(page, username);
  expect(await heading(page)).toBe('Your account');
});

test('Back after signing out shows nothing private', async () => {
  const user = await addUser();
  const page = await accountPageOf(user);
  await press(page, 'Create key');
  await press(page, 'Sign out');
  await page.goBack();
  expect(await heading(page)).toBe('Sign in');
  expect(await page.content()).not.toContain(user.username);
});

test('the sign-in page tells a person who is signed in', async () => {
  const user = await addUser();
  const page = await accountPageOf(user);
  await page.goto(`${url}/auth/login`);
  expect(await status(page)).toMatch(`You are already signed in as ${user.username}.`);
  await checkPage(page, 'sign-in-already');
  await page.getByRole('link', { name: 'Go to your account' }).click();
  await page.waitForURL(`${url}/auth/account`);
});

test('the 403 page offers another account, which then gets through', async () => {
  const page = await visit('/reports');
  await signIn(page, 'eve');
  expect(await heading(page)).toBe('Access denied');
  await checkPage(page, 'denied');
  await page.getByRole('link', { name: 'Sign in with another account' }).click();
  await signIn(page, 'ada');
  expect([page.url(), await heading(page)]).toEqual([`${url}/reports`, 'Reports']);
});

test('an expired password is replaced, and then leads to the page asked for', async () => {
  const options = { users: USERS, session: true, pages: true, passwordHasher: quickHasher };
  const aging = await startApp({ options: { ...options, passwords: { maxAgeDays: 1 } } });
  const page = await (await browser.newContext()).newPage();
  await page.goto(`${aging.url}/auth/account`);
  const pass = stopClock();
  pass(2 * DAY);
  await signIn(page, 'eve');
  pass(-2 * DAY);
  await checkPage(page, 'expired-password');
  await page.getByLabel('Current password').fill(PASSWORD);
  await page.getByLabel('New password').fill(NEW_PASSWORD);
  await press(page, 'Change password');
  expect(await status(page)).toBe('Your password is changed. Sign in with the new one.');
  await signIn(page, 'eve', NEW_PASSWORD);
  expect(await heading(page)).toBe('Your account');
});

test('markup in a name, a role, a key name or a user agent stays text', async () => {
  const markup = (word) => `"'><img src=x id=${word}></form>${'long'.repeat(30)}`;
  const user = await addUser({ username: markup('name'), roles: [markup('role')] });
  await app.get(ApiKeyManager).create(user.id, { name: markup('key'), roles: user.roles });
  const page = await accountPageOf(user, { userAgent: markup('agent') });
  const text = await page.locator('main').innerText();
  for (const word of ['name', 'role', 'key', 'agent']) expect(text).toContain(`id=${word}></form>`);
  expect(await page.locator('img').count()).toBe(0);
  await checkPage(page, 'account-markup');
});

test('the policy stops a script that got into a page, and lets the stylesheet in', async () => {
  const page = await accountPageOf(await addUser());
  const outcome = await page.evaluate(`{
    const script = document.createElement('script');
    script.textContent = 'window.hasRun = true';
    document.body.append(script);
    [window.hasRun, getComputedStyle(document.querySelector('button')).borderRadius];
  }`);
  expect(outcome).toEqual([undefined, '7px']);
});

test('a form on another origin changes nothing', async () => {
  const user = await addUser();
  const { id } = await app.get(ApiKeyManager).create(user.id);
  // Another port is the same site, so the browser does send the cookie.
  const other = createServer((request, response) =>
    response
      .setHeader('Content-Type', 'text/html')
      .end(`<form method="post" action="${url}${request.url}"><button>Go</button></form>`),
  );
  await once(other.listen(0, '127.0.0.1'), 'listening');
  try {
    const page = await accountPageOf(user);
    for (const form of ['keys', `keys/${id}/revoke`, 'sign-ins/end', 'password']) {
      await page.goto(`http://127.0.0.1:${(other.address() as any).port}/auth/account/${form}`);
      await press(page, 'Go');
      expect(await page.content()).toContain('sent from another site');
    }
    expect((await app.get(ApiKeyManager).list(user.id)).data).toMatchObject([{ id }]);
  } finally {
    other.close().closeAllConnections();
  }
});

test('a full page passes the checks, and its question works by keyboard', async () => {
  const user = await addUser({ username: 'grace', roles: ['ADMIN', 'EDITOR'] });
  const limits = { roles: ['EDITOR'], onlyFrom: ['10.0.0.0/8'], expiresAt: '2099-06-30' };
  await app.get(ApiKeyManager).create(user.id, { name: 'nightly export', ...limits });
  await accountPageOf(user, { userAgent: FIREFOX });
  const page = await accountPageOf(user);
  await page.getByLabel('New key name').fill('backup');
  await press(page, 'Create key');
  await checkPage(page, 'account');

  const question = page.getByRole('alertdialog', { name: 'Revoke the key “backup”?' });
  await page.getByRole('button', { name: 'Revoke the key “backup”' }).press('Enter');
  await checkPage(page, 'account-question');
  await page.keyboard.press('Escape');
  expect(await question.isVisible()).toBe(false);
  await page.getByRole('button', { name: 'Revoke the key “backup”' }).press('Enter');
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await page.getByText('The key is revoked.').waitFor();
});
