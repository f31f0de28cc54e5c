import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { Controller, Get, Header, Ip, Post } from '@nestjs/common';
import supertest from 'supertest';
import { CurrentUser, PermitAll } from '../../src/index.js';
import { onBothPlatforms, USERS } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';
import { projectRoot } from '../support/build.js';
import { NginxServer } from './nginx-server.js';
import { heading, press, signIn } from './page-actions.js';

// Not a loopback name: to those Chromium sends `Sec-Fetch-Site`, and the lost port would not matter.
const SHOP = 'http://shop.test:8080/shop';
const Html = Header('Content-Type', 'text/html');

const manual = readFileSync(join(projectRoot, 'docs/guides/run-behind-a-proxy.md'), 'utf8');
const [, LOCATION] = /^```nginx\n([^]*?)^```$/m.exec(manual)!;

@Controller()
class ShopController {
  @Get(['home', 'orders']) @Html page(@CurrentUser('username') name) {
    return `<h1>Hello, ${name}</h1>
      <form method="post" action="orders"><button>Order</button></form>
      <form method="post" action="auth/logout"><button>Sign out</button></form>`;
  }
  @Post('orders') @Html order() {
    return '<h1>Ordered</h1>';
  }
  @Get('address') @PermitAll() address(@Ip() ip) {
    return { ip };
  }
}

let browser;
const proxies: NginxServer[] = [];
beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => Promise.all([browser.close(), ...proxies.map((nginx) => nginx.destroy())]));

onBothPlatforms("behind the manual's nginx", (start) => {
  async function startShop(publicUrl?) {
    const { url, logs } = await start({
      options: { users: USERS, publicUrl, session: { landing: { '**': '/home' } } },
      controllers: [ShopController],
      trustProxy: '127.0.0.1',
    });
    const locations = LOCATION.replace(/proxy_pass http:\/\/[^/]+/, `proxy_pass ${url}`);
    const nginx = await NginxServer.create(locations);
    proxies.push(nginx);
    // As the browser's proxy, nginx gets every request, and the name is never looked up.
    const context = await browser.newContext({ proxy: { server: nginx.url } });
    return { page: await context.newPage(), nginx, logs };
  }

  test('with publicUrl, a person signs in, writes and signs out below the prefix', async () => {
    const { page, nginx, logs } = await startShop(SHOP);
    await page.goto(`${SHOP}/orders?sort=new`);
    await signIn(page, 'eve', 'wrong');
    expect(await page.getByRole('alert').textContent()).toBe('The username or password is wrong.');
    await signIn(page, 'eve ');
    expect([page.url(), await heading(page)]).toEqual([`${SHOP}/orders?sort=new`, 'Hello, eve']);
    await press(page, 'Order');
    expect(await heading(page)).toBe('Ordered');

    await page.goto(`${SHOP}/home`);
    await press(page, 'Sign out');
    expect([page.url(), await page.context().cookies()]).toEqual([`${SHOP}/auth/login`, []]);
    await signIn(page, 'bob');
    expect([page.url(), await heading(page)]).toEqual([`${SHOP}/home`, 'Hello, bob']);
    expect(logs.filter(({ level }) => level === 'warn')).toEqual([]);

    // From another loopback address than nginx's own, which the app trusts.
    await supertest(nginx.url)
      .get('/shop/address')
      .agent(new Agent({ localAddress: '127.0.0.2' }))
      .set('X-Forwarded-For', '192.0.2.1')
      .expect({ ip: '127.0.0.2' });
  });

  test('without it, the prefix is lost and a form of its own is refused', async () => {
    const { page } = await startShop();
    await page.goto(`${SHOP}/auth/login`);
    const form = page.locator('form');
    expect(await form.getAttribute('action')).toBe('/auth/login');
    await form.evaluate((element) => (element.action = '/shop/auth/login'));
    await signIn(page, 'eve');
    expect(await page.content()).toContain('CROSS_SITE_REQUEST');
  });
});
