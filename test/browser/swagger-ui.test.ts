import { basic, PASSWORD } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';
import { scratchFile } from '../support/cli.js';
import { validate } from '../support/openapi.js';
import { startServer } from '../support/server.js';
import { SECRET } from '../support/sign-in.js';
import { heading, signIn } from './page-actions.js';

let server, browser;

beforeAll(async () => {
  const env = { DATABASE_URL: `sqlite:${scratchFile('auth.db')}`, ADMIN_PASSWORD: PASSWORD };
  server = await startServer({ ...env, JWT_SECRET: SECRET, TWO_FACTOR_KEY: SECRET });
  browser = await launchBrowser();
}, 120_000);

afterAll(() => browser?.close());

/** Sends an operation's example, and gives the status that the page then shows. */
async function tryOut(page, operationId: string) {
  const operation = page.locator(`.opblock[id$="-${operationId}"]`);
  await operation.locator('.opblock-summary-control').click();
  await operation.getByRole('button', { name: 'Try it out' }).click();
  await operation.getByRole('button', { name: 'Execute' }).click();
  return operation.locator('.live-responses-table tbody .response-col_status').innerText();
}

test("the server's document is valid", async () => {
  const document = await (await fetch(`${server.url}/docs-json`)).json();
  expect(await validate(document)).toEqual({ valid: true });
  expect(document.paths['/health'].get.security).toEqual([]);
});

test('a person authorizes on /docs and creates an item, and no other site is asked', async () => {
  const page = await browser.newPage();
  const strangers: string[] = [];
  await page.route(
    (url) => url.origin !== server.url,
    (route) => strangers.push(route.request().url()) && route.abort(),
  );
  await page.goto(`${server.url}/docs`);
  await page.getByRole('button', { name: 'Authorize', exact: true }).click();
  const form = page.locator('.auth-container', { has: page.locator('[name=username]') });
  await form.locator('[name=username]').fill('admin');
  await form.locator('[name=password]').fill(PASSWORD);
  await form.locator('button.authorize').click();
  await page.locator('button.close-modal').click();

  expect(await tryOut(page, 'ItemsController_create')).toBe('201');
  const items = await (await fetch(`${server.url}/items`, { headers: basic('admin') })).json();
  expect(items.data).toMatchObject([{ name: 'Widget' }]);
  expect(strangers).toEqual([]);
}, 120_000);

test('the page links to the account page, whose session is then enough', async () => {
  const page = await browser.newPage();
  await page.goto(`${server.url}/docs`);
  const opened = page.waitForEvent('popup');
  await page.getByRole('link', { name: 'your account page' }).click();
  const account = await opened;
  await signIn(account, 'admin');
  expect(await heading(account)).toBe('Your account');
  await account.close();
  expect(await tryOut(page, 'UsersController_list')).toBe('200');
}, 60_000);

test('the page fits a phone, with an operation and the dialog open', async () => {
  const page = await browser.newPage({ viewport: { width: 360, height: 720 }, isMobile: true });
  async function expectToFit(name) {
    const folder = process.env.SCREENSHOT_DIR;
    if (folder) await page.screenshot({ path: `${folder}/swagger-${name}.png` });
    const widths = await page.evaluate('[innerWidth, document.documentElement.scrollWidth]');
    expect([name, ...widths]).toEqual([name, 360, 360]);
  }
  await page.goto(`${server.url}/docs`);
  await page.getByRole('button', { name: 'Authorize', exact: true }).waitFor();
  await expectToFit('list');
  await page.getByRole('button', { name: 'Authorize', exact: true }).click();
  await expectToFit('dialog');
  await page.locator('button.close-modal').click();
  expect(await tryOut(page, 'AuthController_createKey')).toBe('401');
  await expectToFit('operation');
}, 60_000);

test('the page offers the JSON example alone, and the document keeps the form', async () => {
  const page = await browser.newPage();
  await page.goto(`${server.url}/docs`);
  const operation = page.locator('.opblock[id$="-AuthController_createKey"]');
  await operation.locator('.opblock-summary-control').click();
  const types = operation.getByLabel('Request content type');
  expect(await types.innerText()).toBe('application/json');
  const { paths } = await (await fetch(`${server.url}/docs-json`)).json();
  expect(Object.keys(paths['/auth/api-key'].post.requestBody.content)).toHaveLength(2);
}, 60_000);
