import { execFileSync } from 'node:child_process';
import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { basic, key, PASSWORD } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';
import { scratchFile } from '../support/cli.js';
import { spawnCli, startServer } from '../support/server.js';
import { NEW_PASSWORD, SECRET } from '../support/sign-in.js';
import { heading, press, pressAndConfirm, signIn } from './page-actions.js';

// One story, from the server's first start. Each test goes on where the one before it ended.

const DATABASE_URL = `sqlite:${scratchFile('auth.db')}`;
let server, browser, address;

beforeAll(async () => {
  server = await startServer({ DATABASE_URL, TWO_FACTOR_KEY: SECRET });
  address = /^Sign in: (\S+)$/m.exec(server.output())![1];
  browser = await launchBrowser();
}, 120_000);

afterAll(() => browser?.close());

async function openSignedIn(username, password, settings = {}) {
  const page = await browser.newPage({ javaScriptEnabled: false, ...settings });
  await page.goto(address);
  await signIn(page, username, password);
  return page;
}

const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();
const me = (headers) => fetch(`${server.url}/auth/me`, { headers });

test('with scripts off, the admin adds a user, gives a role and a key, and unlocks', async () => {
  const page = await openSignedIn('admin', /shown only once: (\S+)/.exec(server.output())![1]);
  expect(await heading(page)).toBe('Your account');
  await follow(page, 'Console');
  await follow(page, 'Add a user');
  await page.getByLabel('Username').fill('kim');
  await page.getByLabel('Password').fill(PASSWORD);
  await press(page, 'Add user');
  expect(await heading(page)).toBe('kim');

  await page.getByLabel('Other roles').fill('EDITOR');
  await press(page, 'Save');
  expect(await (await me(basic('kim'))).json()).toMatchObject({ roles: ['EDITOR'] });

  await page.getByLabel('Key name').fill('backup');
  await press(page, 'Create key');
  const apiKey = await page
    .getByRole('group', { name: 'The new key' })
    .locator('code')
    .textContent();
  expect((await me(key(apiKey))).status).toBe(200);
  await page.reload();
  expect(await page.content()).not.toContain(apiKey);
  expect(await page.getByRole('button', { name: 'Revoke the key' }).count()).toBe(1);
  await pressAndConfirm(page, 'Revoke the key', 'Revoke key');
  expect((await me(key(apiKey))).status).toBe(401);

  for (let guess = 0; guess < 12; guess++) await me(basic('kim', `wrong ${guess}`));
  expect((await me(basic('kim'))).status).toBe(429);
  await press(page, 'Unlock');
  expect((await me(basic('kim'))).status).toBe(200);

  await press(page, 'Sign out');
  for (let step = 0; step < 2; step++) {
    await page.goBack();
    expect(await heading(page)).toBe('Sign in');
    expect(await page.locator('body').innerText()).not.toContain('kim');
  }
}, 120_000);

test('the user changes the password, sets up two-factor and ends a sign-in', async () => {
  const page = await openSignedIn('kim', PASSWORD);
  expect(await page.getByRole('link', { name: 'Console' }).count()).toBe(0);
  await page.getByLabel('Current password').fill(PASSWORD);
  await page.getByLabel('New password', { exact: true }).fill(NEW_PASSWORD);
  await press(page, 'Change password');
  await page.reload();
  expect(await heading(page)).toBe('Your account');
  expect((await me(basic('kim', NEW_PASSWORD))).status).toBe(200);

  await press(page, 'Set up two-factor');
  const { data, width, height } = PNG.sync.read(await page.getByAltText('QR code').screenshot());
  const uri = new URL(jsQR(new Uint8ClampedArray(data), width, height).data);
  const code = execFileSync('oathtool', ['--totp', '-b', uri.searchParams.get('secret')!]);
  await page.getByLabel('Code', { exact: true }).fill(String(code).trim());
  await press(page, 'Turn on two-factor');
  const codes = page.getByRole('group', { name: 'Recovery codes' }).locator('code');
  expect(await codes.count()).toBe(10);

  const phone = await openSignedIn('kim', NEW_PASSWORD, { userAgent: 'Pocket browser' });
  await phone.getByRole('textbox').fill(await codes.first().textContent());
  await phone.keyboard.press('Enter');
  await phone.waitForURL(`${address}auth/account`);
  await page.reload();
  await pressAndConfirm(page, 'End the sign-in of Pocket browser', 'End sign-in');
  await phone.reload();
  expect([await heading(page), await heading(phone)]).toEqual(['Your account', 'Sign in']);
}, 120_000);

test('the server then does not start without its key', async () => {
  expect(await server.stop()).toMatchObject({ code: 0, stderr: '' });
  expect(await spawnCli(['serve'], { DATABASE_URL, PORT: '0' }).ended).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: Some users have two-factor. Set TWO_FACTOR_KEY .*\n$/),
  });
}, 60_000);
