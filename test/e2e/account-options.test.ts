import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable, Module, Scope, VersioningType } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { AccountManager, AuthModule, PasswordHasher, UserStore } from '../../src/index.js';
import { Outbox } from '../../src/nest/features/accounts/outbox.js';
import { OwnTable, PUBLIC_URL, startWithAccounts } from '../support/accounts.js';
import { refused } from '../support/answers.js';
import { basic, PASSWORD, startApp, USERS } from '../support/app.js';
import { importSample } from '../support/samples.js';
import { NEW_PASSWORD, quickHasher, until } from '../support/sign-in.js';

const mailer = { send() {} };
const email = 'ann@example.com';
const ROUTES = [
  'sign-up',
  'sign-up/confirm',
  'password/forgot',
  'password/reset',
  'email',
  'email/confirm',
];

describe('the accounts option', () => {
  const table = new OwnTable();

  it.each<[object, object, string]>([
    [{}, { publicUrl: undefined }, '"accounts" needs "publicUrl"'],
    [{ mailer: undefined }, {}, '"accounts.mailer" must be an SMTP URL'],
    [
      { mailer: 'https://user:secret@mail.example.com' },
      {},
      '"accounts.mailer" must be an SMTP URL',
    ],
    [{ mailer: 'smtp://mail.example.com' }, {}, '"accounts.from" is required'],
    [{ from: 'a@example.com\nBcc: b' }, {}, '"accounts.from" must be an address'],
    [{ signup: true }, {}, '"accounts.signup" is unknown. Did you mean "signUp"?'],
    [{ signUp: { roles: ['USR'] } }, { roles: ['ADMIN', 'USER'] }, '"accounts.signUp.roles" names'],
    [{ signUp: true }, { tenant: { header: 'T' } }, '"accounts.signUp.tenants" is required'],
    [{ signUp: { tenants: ['a'] } }, {}, '"accounts.signUp.tenants" needs the "tenant" option'],
    [
      { links: { reset: 'https://example.com/reset' } },
      {},
      '"accounts.links.reset" must be a URL with {token}',
    ],
    [
      { links: { reset: 'https://{token}.example.com' } },
      {},
      '"accounts.links.reset" must be a URL',
    ],
    [
      { links: { email: 'https://example.com/{tenant}/{token}' } },
      {},
      '"accounts.links.email" has {tenant}',
    ],
    [{}, { publicUrl: 'https://{tenant}.example.com' }, '"publicUrl" has {tenant}'],
    [{}, { publicUrl: 'https://example.{tenant}', tenant: { header: 'T' } }, 'only as a subdomain'],
    [{}, { userStore: table }, 'needs "accounts.store"'],
    [{ store: table }, {}, '"accounts.store" needs the "userStore"'],
    [
      { store: { create() {} } },
      { userStore: table },
      '"accounts.store" must be a class, or an object',
    ],
    [
      {},
      { controllers: { auth: { except: ['password/reset'] } } },
      '"accounts.links.reset" is required',
    ],
  ])('fails start-up with %j and %j', async (accounts, others, message) => {
    const options = { publicUrl: PUBLIC_URL, accounts: { mailer, ...accounts }, ...others };
    const error = await startApp({ options }).catch((error) => error);
    expect(error.message).toContain(message);
    expect(error.message).not.toContain('secret');
  });

  it('adds no route while it is off, and none to sign up without "signUp"', async () => {
    const off = await startApp({ options: { users: USERS, passwordHasher: quickHasher } });
    for (const path of [...ROUTES.map((route) => `/auth/${route}`), '/users/invitations']) {
      await off.http.post(path).set(basic('ada')).send({ email }).expect(404);
      await off.http.get(path).set(basic('ada')).expect(404);
    }
    await expect(off.app.get(AccountManager).invite({ email })).rejects.toMatchObject({
      status: 501,
    });

    const controllers = { users: { write: 'denyAll' } };
    const t = await startWithAccounts({ accounts: { signUp: undefined }, controllers });
    await t.post('/auth/sign-up', { email }).expect(404);
    await t.http.get('/auth/sign-up').expect(404);
    await expect(t.app.get(AccountManager).signUp({ email })).rejects.toMatchObject({
      status: 501,
    });
    await refused(t.post('/users/invitations', { email }, basic('ada')), 403, 'ACCESS_DENIED');
  });
});

it('loads nodemailer only for an SMTP URL, and says how to install it', async () => {
  const load = jest.fn(() => {
    const error = new Error("Cannot find package 'nodemailer'");
    throw Object.assign(error, { code: 'ERR_MODULE_NOT_FOUND' });
  });
  jest.unstable_mockModule('nodemailer', load);
  await (await startWithAccounts()).join(email);
  expect(load).not.toHaveBeenCalled();
  const accounts = { mailer: 'smtp://127.0.0.1', from: 'no-reply@example.com' };
  await expect(startWithAccounts({ accounts })).rejects.toThrow(
    'Install it: npm install nodemailer',
  );
});

it("runs the guide's own table and mailer", async () => {
  const { AppModule } = await importSample('docs/guides/accounts.md', 'own-table.module.ts');
  const override = (builder) => builder.overrideProvider(PasswordHasher).useValue(quickHasher);
  const { http, app, logs } = await startApp({ auth: AppModule, override });
  const tokenFor = async (path, email, headers = {}) => {
    logs.length = 0;
    await http.post(path).set(headers).send({ email }).expect(202);
    await app.get(Outbox).flush();
    return logs.map(({ message }) => /token=(\S+)/.exec(message)?.[1]).find(Boolean);
  };
  let token = await tokenFor('/auth/sign-up', 'Ann@example.com');
  await http.post('/auth/sign-up/confirm').send({ token, password: PASSWORD }).expect(201);
  token = await tokenFor('/auth/email', 'ann@example.org', basic(email));
  await http.post('/auth/email/confirm').send({ token }).expect(204);
  token = await tokenFor('/auth/password/forgot', 'ann@example.org');
  await http.post('/auth/password/reset').send({ token, newPassword: NEW_PASSWORD }).expect(204);
  const { body } = await http.get('/auth/me').set(basic('ann@example.org', NEW_PASSWORD));
  expect(body.username).toBe('ann@example.org');
});

describe('a link', () => {
  it("has the proxy's prefix, the app's prefix and version, and a tenant's parameter", async () => {
    const setup = (app) =>
      app
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const t = await startWithAccounts(
      {
        publicUrl: `${PUBLIC_URL}/shop/`,
        tenant: { param: 'org' },
        controllers: { prefix: ':org', auth: { path: 'id' } },
        accounts: { signUp: { tenants: ['a b'] } },
      },
      { setup, platform: 'fastify' },
    );
    const page = `${PUBLIC_URL}/shop/api/v1/a%20b/id/sign-up/confirm`;
    const mail = await t.mailFor('/api/v1/a%20b/id/sign-up', { email });
    expect(mail.link).toBe(`${page}?token=${mail.token}`);
    await t.app.get(AccountManager).invite({ email }, { tenant: 'a b' });
    const [invitation] = await t.mails();
    expect(invitation.link).toBe(`${page}?token=${invitation.token}`);
  });

  it('has a tenant in the path that a proxy strips, as has the form on its page', async () => {
    const options = { publicUrl: `${PUBLIC_URL}/t/{tenant}`, tenant: { header: 'T' } };
    const t = await startWithAccounts({ ...options, accounts: { signUp: { tenants: ['acme'] } } });
    const { link, token } = await t.mailFor('/auth/sign-up', { email }, { T: 'acme' });
    expect(link).toBe(`${PUBLIC_URL}/t/acme/auth/sign-up/confirm?token=${token}`);
    const page = await t.http.get('/auth/sign-up/confirm').query({ token }).set('T', 'acme');
    expect(page.text).toContain('action="/t/acme/auth/sign-up/confirm"');
    expect(page.headers).toMatchObject({
      'referrer-policy': 'strict-origin',
      'cache-control': 'no-store',
    });
  });

  it("leads to the app's own page, also with no bundled routes", async () => {
    const links = { invitation: 'https://{tenant}.example.org/join#{token}' };
    const options = { controllers: false, tenant: { header: 'T' } };
    const t = await startWithAccounts({ ...options, accounts: { links, signUp: false } });
    const manager = t.app.get(AccountManager);
    await manager.invite({ email }, { tenant: 'acme' });
    const [{ link, token }] = await t.mails();
    expect(link).toBe(`https://acme.example.org/join#${token}`);
    await expect(manager.forgotPassword({ email })).rejects.toThrow(
      '"accounts.links.reset" is required',
    );
  });
});

describe('classes in the option', () => {
  const sent: any[] = [];

  @Module({ providers: [{ provide: 'SENT', useValue: sent }], exports: ['SENT'] })
  class MailModule {}

  @Injectable()
  class AppMailer {
    constructor(@Inject('SENT') private readonly sent) {}
    send = (mail) => this.sent.push(mail);
  }

  const made = { publicUrl: PUBLIC_URL, passwordHasher: quickHasher, accounts: { signUp: true } };

  async function joinAndChangePassword(http) {
    await http.post('/auth/sign-up').send({ email }).expect(202);
    await until(() => sent.length > 0);
    await http
      .post('/auth/sign-up/confirm')
      .send({ token: sent.pop().token, password: PASSWORD })
      .expect(201);
    await http
      .post('/auth/password')
      .set(basic(email))
      .send({ newPassword: NEW_PASSWORD })
      .expect(204);
    await http.get('/auth/me').set(basic(email, NEW_PASSWORD)).expect(200);
  }

  it('go beside useFactory, and one class for both stores is one instance', async () => {
    const auth = AuthModule.forRootAsync({
      imports: [MailModule],
      userStore: OwnTable,
      accounts: { mailer: AppMailer, store: OwnTable },
      useFactory: () => made,
    });
    const { http, app } = await startApp({ auth });
    await joinAndChangePassword(http);
    expect(app.get(UserStore).rows).toHaveLength(1);
  });

  it('may be request-scoped', async () => {
    const rows = [];
    const urls = new Set();

    @Injectable({ scope: Scope.REQUEST })
    class ScopedTable extends OwnTable {
      override readonly rows = rows;
      constructor(@Inject(REQUEST) request) {
        super();
        urls.add(request?.url);
      }
    }

    const accounts = { signUp: true, mailer: AppMailer, store: ScopedTable };
    const options = { ...made, imports: [MailModule], userStore: ScopedTable, accounts };
    await joinAndChangePassword((await startApp({ options })).http);
    expect([...urls]).toEqual(expect.arrayContaining(['/auth/sign-up', '/auth/password']));
  });

  it.each([
    [{}, { mailer: AppMailer }, '"accounts.mailer" comes from "useFactory"'],
    [{ mailer: AppMailer }, { mailer }, '"accounts.mailer" is both in "useFactory" and beside it'],
    [{ signUp: true }, { mailer }, '"accounts.signUp" is unknown'],
  ])(
    'fail start-up as %j beside and %j in the factory',
    async (beside: any, accounts: any, message) => {
      const useFactory = () => ({ ...made, accounts });
      const auth = AuthModule.forRootAsync({ imports: [MailModule], accounts: beside, useFactory });
      await expect(startApp({ auth })).rejects.toThrow(message);
    },
  );
});
