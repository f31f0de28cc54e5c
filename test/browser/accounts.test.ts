import { join } from 'node:path';
import { jest } from '@jest/globals';
import { ownTableOptions, startWithAccounts } from '../support/accounts.js';
import { basic, PASSWORD } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';
import { freePort } from '../support/free-port.js';
import { NEW_PASSWORD, until } from '../support/sign-in.js';
import { startSmtpServer } from '../support/smtp-server.js';
import { errorOf, heading, press, signIn } from './page-actions.js';
import { checkPage } from './page-checks.js';

let browser, smtp;
beforeAll(
  async () => void ([browser, smtp] = await Promise.all([launchBrowser(), startSmtpServer()])),
);
afterAll(() => Promise.all([browser.close(), smtp.close()]));
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));

async function start({ accounts, ...options }: any, platform) {
  // The links must name the port before the app has it.
  const port = await freePort();
  const setup = (app) => {
    const listen = app.listen.bind(app);
    Object.defineProperty(app, 'listen', { value: (_port, host) => listen(port, host) });
  };
  const mail = { mailer: smtp.url, from: 'Shop <no-reply@example.com>' };
  const publicUrl = `http://127.0.0.1:${port}`;
  return startWithAccounts(
    { ...options, publicUrl, accounts: { ...accounts, ...mail } },
    { platform, setup },
  );
}

async function follow(page, link) {
  const loaded = page.waitForEvent('load');
  await page.getByRole('link', { name: link }).click();
  await loaded;
}

/** Shows the next mail as a mail program would. */
async function openMail(page, to, shot?: string) {
  await until(() => smtp.received.length > 0);
  const { recipients, html } = smtp.received.shift();
  expect(recipients).toEqual([to]);
  await page.goto('about:blank');
  await page.setContent(html);
  const folder = process.env.SCREENSHOT_DIR;
  if (folder && shot) await page.screenshot({ path: join(folder, `mail-${shot}.png`) });
}

const text = (page) => page.locator('main').innerText();

test.each([
  ['the bundled store', 'express', true, () => ({})],
  ['an own table, with no script,', 'fastify', false, () => ownTableOptions()],
])(
  'over %s on %s, a person signs up, changes the address and resets the password',
  async (_store, platform, isChecked, optionsOf) => {
    const session = { landing: { '**': '/auth/account' } };
    const { url } = await start({ ...(await optionsOf()), session, pages: true }, platform);
    const page = await (await browser.newContext({ javaScriptEnabled: isChecked })).newPage();
    const check = (name) => isChecked && checkPage(page, `accounts-${name}`);
    const referrers: string[] = [];
    page.on('request', (request) => referrers.push(request.headers().referer ?? ''));

    await page.goto(`${url}/auth/login`);
    await check('sign-in');
    await follow(page, 'Sign up');
    await check('sign-up');
    await page.getByLabel('Email address').fill('ann@example.com');
    await press(page, 'Send the link');
    expect(await heading(page)).toBe('Check your mail');

    await openMail(page, 'ann@example.com', 'sign-up');
    await follow(page, 'Finish signing up');
    const spentLink = page.url();
    await page.getByLabel('Password').fill(PASSWORD);
    await page.getByLabel('First name').fill('Ann');
    await page.getByLabel('Username').fill('ada');
    await press(page, 'Create the account');
    expect(await errorOf(page, 'Username (optional)')).toContain('That username is taken.');
    expect(await page.getByLabel('First name').inputValue()).toBe('Ann');
    await check('new-user');
    await page.getByLabel('Password').fill(PASSWORD);
    await page.getByLabel('Username').fill('<b>ann</b>');
    await press(page, 'Create the account');
    expect(await text(page)).toContain('Your account is ready.');

    await signIn(page, 'ann@example.com');
    await page.getByText('Change the address').click();
    await check('address');
    await page.getByLabel('New address').fill('ann@example.org');
    await press(page, 'Send the link');
    expect(await text(page)).toContain('We have sent a mail to ann@example.org.');
    await openMail(page, 'ann@example.org', 'email');
    await follow(page, 'Confirm the address');
    expect(await text(page)).toContain('the account <b>ann</b>?');
    await check('confirm-email');
    await press(page, 'Confirm the address');
    await follow(page, 'Go to your account');
    expect(await text(page)).toMatch(/ann@example\.org\s+Verified/);
    await openMail(page, 'ann@example.com', 'email-changed');

    await page.goto(`${url}/auth/login`);
    await follow(page, 'Forgot your password?');
    await check('forgot');
    await page.getByLabel('Email address').fill('ann@example.org');
    await press(page, 'Send the link');
    await check('sent');
    await openMail(page, 'ann@example.org', 'reset');
    await follow(page, 'Choose a new password');
    await page.getByLabel('New password').fill('short');
    await press(page, 'Set the password');
    expect(await errorOf(page, 'New password')).toContain('at least 15 characters');
    await check('reset');
    await page.getByLabel('New password').fill(NEW_PASSWORD);
    await press(page, 'Set the password');
    expect(page.url()).toBe(`${url}/auth/login?returnTo=%2Fauth%2Faccount`);
    expect(await text(page)).not.toContain('already signed in');
    await signIn(page, 'ann@example.org', NEW_PASSWORD);
    expect(page.url()).toBe(`${url}/auth/account`);

    expect((await page.goto(spentLink)).status()).toBe(400);
    expect(await heading(page)).toBe('This link does not work');
    await check('spent-link');
    expect(referrers).toContain(`${url}/`);
    expect(referrers.join()).not.toContain('token');
  },
  180_000,
);

test('with neither sessions nor pages, a person accepts an invitation', async () => {
  const t = await start({ accounts: { signUp: false } }, 'express');
  const page = await (await browser.newContext()).newPage();
  const invite = () =>
    t
      .post('/users/invitations', { email: 'bea@example.com', roles: ['EDITOR'] }, basic('ada'))
      .expect(202);
  await invite();
  await openMail(page, 'bea@example.com', 'invitation');
  await follow(page, 'Accept the invitation');
  expect(await heading(page)).toBe('Accept the invitation');
  await page.getByLabel('Password').fill(PASSWORD);
  await press(page, 'Create the account');
  expect(await text(page)).toContain('Your account is ready.');
  await checkPage(page, 'accounts-welcome');
  expect((await t.me('bea@example.com')).body.roles).toEqual(['EDITOR']);

  await invite();
  await openMail(page, 'bea@example.com', 'already-registered');
  expect(await page.getByRole('link').count()).toBe(0);
}, 60_000);

test('a stale session is asked to sign in again before it changes the address', async () => {
  const t = await start({ session: true, pages: true }, 'express');
  const page = await (await browser.newContext()).newPage();
  await page.goto(`${t.url}/auth/account`);
  await signIn(page, 'bob');
  await page.getByText('Add an address').click();
  await page.getByLabel('New address').fill('bob@example.com');
  const later = Date.now() + 11 * 60_000;
  const clock = jest.spyOn(Date, 'now').mockReturnValue(later);
  await press(page, 'Send the link').finally(() => clock.mockRestore());
  expect(page.url()).toBe(`${t.url}/auth/login?returnTo=%2Fauth%2Faccount`);
  await t.mails();
  expect(smtp.received).toEqual([]);
}, 60_000);
