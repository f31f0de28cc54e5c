import { Controller, Get, Header } from '@nestjs/common';
import { CurrentUser, FreshSignIn, RolesAllowed } from '../../src/index.js';
import { launchBrowser } from '../support/browser.js';
import { MINUTE, stopClock } from '../support/clock.js';
import { freePort } from '../support/free-port.js';
import { startServer } from '../support/issuers.js';
import { startWithProviders } from '../support/provider-visitor.js';
import { pressAndConfirm, signIn } from './page-actions.js';
import { checkPage } from './page-checks.js';
import { startRealProvider } from './real-provider.js';

const Html = Header('Content-Type', 'text/html');

@Controller()
class PagesController {
  @Get('notes') @Html notes(@CurrentUser('username') name) {
    return `<h1>Hello, ${name}</h1>`;
  }
  @Get('billing') @RolesAllowed('**') @FreshSignIn() @Html billing() {
    return '<h1>Billing</h1>';
  }
  @Get('settings') @Header('Content-Security-Policy', "form-action 'self'") @Html settings() {
    return `<form method="post" action="/auth/oidc/acme/link">
      <input type="hidden" name="returnTo" value="/notes"><button>Link</button></form>`;
  }
}

let browser;
beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => browser.close());
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));

const click = (page, role, name) => page.getByRole(role, { name, exact: true }).click();
const see = (page, text) => page.getByText(text).first().waitFor();

async function signInAtAcme(page, login) {
  await page.getByLabel('Login').fill(login);
  await click(page, 'button', 'Go on');
}

describe.each([
  ['express', 'lax'],
  ['fastify', 'strict'],
])('a real provider, on %s with a %s cookie', (platform, sameSite) => {
  let url, acme;
  beforeAll(async () => {
    const port = await freePort();
    // To a browser, this is another site than the provider's 127.0.0.1.
    url = `http://localhost:${port}`;
    acme = await startRealProvider(`${url}/auth/oidc/acme/callback`);
    const newUsers = { roles: ['EDITOR'], domains: ['acme.example'] };
    await startWithProviders(
      { acme: { ...acme.entry, label: 'Acme', newUsers } },
      {
        options: { publicUrl: url, session: { sameSite }, pages: true },
        controllers: [PagesController],
        platform,
        setup(app) {
          const listen = app.listen.bind(app);
          Object.assign(app, { listen: (_, host) => listen(port, host) });
        },
      },
    );
  });

  const looks = sameSite === 'lax';
  const check = (page, name) => looks && checkPage(page, `provider-${name}`);

  async function visit(path) {
    const page = await (await browser.newContext({ javaScriptEnabled: looks })).newPage();
    await page.goto(url + path);
    return page;
  }

  test('makes a user of a person, who later gets a fresh sign-in with no password', async () => {
    const page = await visit('/notes?sort=new');
    await check(page, 'sign-in');
    await click(page, 'link', 'Continue with Acme');
    await signInAtAcme(page, 'kim');
    await see(page, 'Hello, kim@acme.example');
    expect(page.url()).toBe(`${url}/notes?sort=new`);

    await page.goto(`${url}/auth/account`);
    await see(page, 'The only way in');
    expect(await page.getByRole('button', { name: 'Unlink Acme' }).count()).toBe(0);
    await check(page, 'only-way-in');

    stopClock()(11 * MINUTE);
    await page.goto(`${url}/billing`);
    await click(page, 'link', 'Continue with Acme');
    await signInAtAcme(page, 'kim');
    await see(page, 'Billing');
  });

  test('is linked and unlinked on the account page', async () => {
    const page = await visit('/auth/account');
    await signIn(page, 'bob');
    await click(page, 'button', 'Link Acme');
    await signInAtAcme(page, 'robert');
    await see(page, 'Acme is linked.');
    await see(page, 'robert@acme.example');
    await check(page, 'linked');

    await click(page, 'button', 'Sign out');
    await page.waitForURL(/login/);
    await page.goto(`${url}/notes`);
    // The provider still knows the person, and sends the browser straight back.
    await click(page, 'link', 'Continue with Acme');
    await see(page, 'Hello, bob');

    await page.goto(`${url}/auth/account`);
    await pressAndConfirm(page, 'Unlink Acme', 'Unlink');
    await see(page, 'Acme is unlinked.');
    await see(page, 'Not linked');
  });

  test("is linked from the app's own form, whose policy keeps forms on the site", async () => {
    const page = await visit('/settings');
    await signIn(page, 'eve');
    await click(page, 'button', 'Link');
    await signInAtAcme(page, 'evelyn');
    await see(page, 'Hello, eve');
  });

  test('waits for a click when another site leads to it', async () => {
    const site = await startServer();
    site.handle = (_, response) =>
      response
        .writeHead(200, { 'Content-Type': 'text/html' })
        .end(`<a href="${url}/auth/oidc/acme?returnTo=/notes">Notes</a>`);
    const page = await visit('/auth/login');
    await page.goto(site.url);
    await click(page, 'link', 'Notes');
    await click(page, 'link', 'Continue with Acme');
    await signInAtAcme(page, 'kim');
    await see(page, 'Hello, kim@acme.example');
  });

  test('gives a page that says so when the person cancels, and when it is down', async () => {
    const page = await visit('/notes');
    await click(page, 'link', 'Continue with Acme');
    await signInAtAcme(page, '');
    await see(page, 'cancelled or refused at Acme');
    await click(page, 'link', 'Back to sign-in');
    await page.waitForURL(`${url}/auth/login?returnTo=%2Fnotes`);

    acme.isDown = true;
    stopClock()(20 * MINUTE);
    await click(page, 'link', 'Continue with Acme');
    await see(page, 'Acme cannot be reached just now');
    await check(page, 'down');
  });
});
