import { Controller, Get, Header } from '@nestjs/common';
import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { CurrentUser, RolesAllowed } from '../../src/index.js';
import { basic, onBothPlatforms, USERS } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';
import { enrol, oathtool, STEP, twoFactor, wrongCode } from '../support/two-factor.js';
import { errorOf, heading, press, pressAndConfirm, signIn } from './page-actions.js';
import { checkPage } from './page-checks.js';

@Controller()
class Drafts {
  @Get('drafts') @RolesAllowed('EDITOR') @Header('Content-Type', 'text/html') list(
    @CurrentUser('username') name,
  ) {
    return `<h1>Drafts of ${name}</h1>`;
  }
}

async function scan(page) {
  const { data, width, height } = PNG.sync.read(
    await page.getByRole('img', { name: 'QR code' }).screenshot({ caret: 'initial' }),
  );
  return new URL((jsQR as any)(new Uint8ClampedArray(data), width, height).data);
}

async function enter(page, code, button = 'Continue') {
  await page.getByLabel('Code', { exact: true }).fill(code);
  await press(page, button);
}

const textOf = (page) => page.getByRole('main').innerText();
const RECOVERY_CODE = /(?:\w{6}-){3}\w{6}/g;

let browser;
beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => browser.close());
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));

onBothPlatforms('the pages of two-factor', (start, platform) => {
  // One walk has no script. The other has, since checking a page needs it.
  const javaScriptEnabled = platform === 'express';
  const check = (page, name) => javaScriptEnabled && checkPage(page, `two-factor-${name}`);
  const options = {
    users: USERS,
    session: true,
    twoFactor: { ...twoFactor, requiredFor: ['EDITOR'] },
  };
  let url, http;

  beforeAll(async () => {
    const setup = (app) => app.setGlobalPrefix('api');
    const started = await start({
      options: { ...options, pages: { title: 'Acme' } },
      controllers: [Drafts],
      setup,
    });
    url = `${started.url}/api`;
    http = {
      get: (path) => started.http.get(`/api${path}`),
      post: (path) => started.http.post(`/api${path}`),
    };
  });

  async function visit(address, username) {
    const page = await (await browser.newContext({ javaScriptEnabled })).newPage();
    await page.goto(address);
    await signIn(page, username);
    return page;
  }

  test('a person sets it up from the QR code, signs in with it, and turns it off', async () => {
    const page = await visit(`${url}/drafts`, 'eve');
    expect(await textOf(page)).toMatch(/second factor|two-factor/i);
    await check(page, 'required');
    await page.goto(`${url}/auth/account`);
    expect(await textOf(page)).toContain('Some of your roles count only');
    await check(page, 'off');
    await press(page, 'Set up two-factor');

    await page.emulateMedia({ colorScheme: 'dark' });
    const uri = await scan(page);
    const secret = uri.searchParams.get('secret')!;
    expect(uri.pathname).toBe('/Acme:eve');
    await page.getByText('Type a key instead').click();
    expect(await textOf(page)).toContain(secret);
    await check(page, 'setup');

    // Another sign-in of the same user is not shown the secret.
    const other = await visit(`${url}/auth/account/two-factor`, 'eve');
    expect(other.url()).toBe(`${url}/auth/account`);

    await enter(page, wrongCode(secret), 'Turn on');
    expect(await errorOf(page, 'Code')).toContain('Code must be what the app shows now');
    expect((await scan(page)).href).toBe(uri.href);
    await enter(page, oathtool(secret), 'Turn on');
    const recoveryCodes = (await textOf(page)).match(RECOVERY_CODE);
    expect(recoveryCodes).toHaveLength(10);
    await check(page, 'recovery-codes');
    await page.reload();
    expect(await textOf(page)).not.toMatch(RECOVERY_CODE);
    await page.goto(`${url}/drafts`);
    expect(await heading(page)).toBe('Drafts of eve');

    await other.goto(`${url}/drafts`);
    await signIn(other, 'eve');
    expect(await heading(other)).toBe('Enter your code');
    await check(other, 'step');
    await enter(other, wrongCode(secret));
    expect(await errorOf(other, 'Code')).toContain('That code is wrong');
    await check(other, 'step-wrong');
    await enter(other, oathtool(secret, Date.now() + STEP));
    expect(await heading(other)).toBe('Drafts of eve');

    const third = await visit(`${url}/auth/account`, 'eve');
    await enter(third, recoveryCodes[0]);
    expect(await textOf(third)).toContain('9 left');
    await pressAndConfirm(third, 'Turn off two-factor', 'Turn off');
    expect(await textOf(third)).toContain('Two-factor is off.');
    await http.get('/auth/me').set(basic('eve')).expect(200);
  }, 180_000);

  test('an admin resets it in the console', async () => {
    const { session } = await enrol(http, 'bob');
    const { id } = (await http.get('/auth/me').set(session)).body;
    await http.post(`/auth/console/users/${id}/two-factor/reset`).set(session).expect(403);
    const page = await visit(`${url}/auth/console/users/${id}`, 'ada');
    await check(page, 'console');
    await pressAndConfirm(page, 'Reset two-factor', 'Reset');
    expect(await textOf(page)).toContain('Two-factor is reset.');
    expect(await page.getByRole('button', { name: 'Reset two-factor' }).count()).toBe(0);
    await http.get('/auth/me').set(basic('bob')).expect(200);
  }, 180_000);

  test('the second step needs no "pages" option, and survives a reload', async () => {
    const bare = await start({ options, controllers: [Drafts] });
    const { recoveryCodes } = await enrol(bare.http, 'eve');
    const page = await visit(`${bare.url}/drafts`, 'eve');
    const cookies = async () => (await page.context().cookies()).map(({ name }) => name);
    expect(await cookies()).toEqual(['auth-step']);
    expect((await page.request.get(`${bare.url}/auth/me`)).status()).toBe(401);
    expect((await page.reload()).request().method()).toBe('GET');
    await enter(page, recoveryCodes[0]);
    expect([await heading(page), await cookies()]).toEqual(['Drafts of eve', ['sid']]);
    await page.goto(`${bare.url}/auth/login/code`);
    expect(await heading(page)).toBe('This sign-in has ended');
    await check(page, 'step-ended');
  }, 180_000);
});
