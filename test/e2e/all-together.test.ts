import { Catch, Controller, Get, Inject, Injectable, Scope, ValidationPipe } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { map } from 'rxjs';
import { AuthModule, RolesAllowed } from '../../src/index.js';
import { Outbox } from '../../src/nest/features/accounts/outbox.js';
import { asUser, overrideAuth } from '../../src/testing/index.js';
import { OwnTable, PUBLIC_URL, startWithAccounts } from '../support/accounts.js';
import { key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { CLIENT, startMockProvider } from '../support/mock-provider.js';
import { actionsOf, found, headingsOf, noticesOf, secretsOf, visitor } from '../support/pages.js';
import { newPerson } from '../support/provider-visitor.js';
import { NEW_PASSWORD, quickHasher } from '../support/sign-in.js';
import { codeOf, ticketOf, twoFactor } from '../support/two-factor.js';

const { ApolloDriver } = await import('@nestjs/apollo');

const AUTH = '/api/acme/auth';

@Catch()
class OwnErrors {
  catch(error, host) {
    if (host.getType() !== 'http') return new Error(`failed: ${error.message}`);
    const status = error.getStatus?.() ?? 500;
    host.switchToHttp().getResponse().status(status).send({ failed: error.message });
  }
}

const envelope = { intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) };

function pathOf(link) {
  const { pathname, search } = new URL(link);
  return pathname + search;
}

onBothPlatforms('every option at once', (start) => {
  test("serves a person's whole life in an app's own table, tenants, prefix and enhancers", async () => {
    const [table, sent, provider] = [new OwnTable(), [] as any[], await startMockProvider()];

    @Injectable({ scope: Scope.REQUEST })
    class People extends OwnTable {
      override readonly rows = table.rows;
    }
    @Injectable({ scope: Scope.REQUEST })
    class Post {
      constructor(@Inject(REQUEST) private request) {}
      send(mail) {
        sent.push({ ...mail, askedIn: this.request.params.tenant });
      }
    }
    const tenants = ['acme', 'zeta'];
    const { app, http, logs } = await start({
      auth: AuthModule.forRootAsync({
        userStore: People,
        accounts: { mailer: Post, store: People },
        controllers: { prefix: ':tenant', sessions: true },
        useFactory: async () => ({
          ...{ session: true, pages: true, twoFactor, passwordHasher: quickHasher },
          publicUrl: 'http://app.example.com',
          tenant: { param: 'tenant' },
          accounts: { signUp: { tenants } } as any,
          oidc: { idp: { ...provider.entry, tenants } },
        }),
      }),
      setup(app) {
        app.setGlobalPrefix('api');
        const strict = { whitelist: true, forbidNonWhitelisted: true, transform: true };
        app.useGlobalPipes(new ValidationPipe({ ...strict, validateCustomDecorators: true }));
        app.useGlobalFilters(new OwnErrors());
        app.useGlobalInterceptors(envelope);
      },
    });
    const lastMail = async (kind) => {
      await app.get(Outbox).flush();
      expect(sent.at(-1)).toMatchObject({ kind, tenant: 'acme', askedIn: 'acme' });
      return sent.at(-1);
    };
    let browser = visitor(http);
    /** Opens a mail's link, and sends the form there. */
    const follow = async ({ link, token }, fields = {}) =>
      browser.submit(actionsOf(await browser.get(pathOf(link)))[0], { token, ...fields });

    await browser.submit(`${AUTH}/sign-up`, { email: 'ann@example.com' });
    await follow(await lastMail('signUp'), { password: PASSWORD });
    await browser.signIn('ann@example.com', PASSWORD, `${AUTH}/login`);
    await browser.submit(`${AUTH}/account/email`, { email: 'anne@example.com' });
    expect(headingsOf(await follow(await lastMail('email')))).toEqual(['Address confirmed']);
    expect((await lastMail('emailChanged')).to).toBe('ann@example.com');

    const person = newPerson();
    const leaving = await browser.post(`${AUTH}/oidc/idp/link`);
    const back = provider.approve(leaving.headers.refresh.split('url=')[1], person);
    const linked = await browser.get((await browser.get(pathOf(back))).headers.location);
    expect(noticesOf(linked)).toEqual(['idp is linked.']);

    const [secret] = secretsOf(await browser.submit(`${AUTH}/account/two-factor`));
    const otp = codeOf(secret);
    const enrolled = await browser.submit(`${AUTH}/account/two-factor/confirm`, { otp });
    const codes = found(enrolled, /\b((?:\w{6}-){3}\w{6})\b/);
    expect(codes).toHaveLength(10);
    await lastMail('twoFactorEnabled');
    const passwords = { password: PASSWORD, newPassword: NEW_PASSWORD, otp: codes.pop() };
    const changed = await browser.submit(`${AUTH}/account/password`, passwords);
    expect(headingsOf(changed)[0]).toBe('Your account');
    expect(noticesOf(changed)[0]).toContain('Your password is changed');

    const finish = async (step) => {
      const page = await browser.get(step.headers.location);
      return browser.submit(actionsOf(page)[0], { ticket: ticketOf(page), otp: codes.pop() });
    };
    const returnTo = `${AUTH}/account`;
    browser = visitor(http);
    await browser.submit(`${AUTH}/password/forgot`, { email: 'anne@example.com' });
    await follow(await lastMail('reset'), { newPassword: PASSWORD });
    const credentials = { username: 'anne@example.com', password: PASSWORD, returnTo };
    const byPassword = await finish(await browser.post(`${AUTH}/login`, credentials));
    expect(headingsOf(byPassword)[0]).toBe('Your account');

    browser = visitor(http);
    const arrive = async (auth) => {
      const { location } = (await browser.get(`${auth}/oidc/idp?returnTo=${returnTo}`)).headers;
      return browser.get(pathOf(provider.approve(location, person)));
    };
    expect((await arrive('/api/zeta/auth')).status).toBe(403);
    expect(headingsOf(await finish(await arrive(AUTH)))[0]).toBe('Your account');
    expect((await browser.get('/api/zeta/auth/account')).status).toBe(401);
    expect(logs.filter(({ level }) => level === 'error')).toEqual([]);
  });
});

test("the test kit's users can invite by any scheme, and open the console", async () => {
  const oidc = { idp: { issuer: 'http://127.0.0.1:1', ...CLIENT } };
  const options = { session: true, pages: true, twoFactor, oidc };
  const { http, mailFor, post } = await startWithAccounts(options, { override: overrideAuth });
  for (const scheme of ['basic', 'session', 'bearer', 'apiKey']) {
    const admin = asUser({ roles: ['ADMIN'], scheme });
    const { link, token } = await mailFor('/users/invitations', { email: `a@${scheme}` }, admin);
    expect(link).toContain(PUBLIC_URL);
    await post('/auth/sign-up/confirm', { token, password: PASSWORD }).expect(201);
  }
  const admin = asUser({ roles: ['ADMIN'], scheme: 'session' });
  await http.get('/auth/console').set(admin).expect(200);
});

test("the 403 page leaves every refusal but a browser's of a route to the app's own filter", async () => {
  @Controller()
  class Api {
    @Get('audit') @RolesAllowed('ADMIN') audit() {}
  }
  @Resolver()
  class Audits {
    @Query('audit') @RolesAllowed('ADMIN') audit() {}
  }
  const typeDefs = 'type Query { audit: String }';
  const { http } = await startApp({
    options: { users: USERS, passwordHasher: quickHasher, session: true, pages: true },
    imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, csrfPrevention: false })],
    controllers: [Api],
    providers: [Audits],
    setup: (app) => app.useGlobalFilters(new OwnErrors()),
  });
  const asBob = (path, headers = {}) => http.get(path).set({ ...key('bob-key'), ...headers });
  const navigation = { 'Sec-Fetch-Mode': 'navigate' };

  expect(headingsOf(await asBob('/audit', navigation).expect(403))).toEqual(['Access denied']);
  expect((await asBob('/audit').expect(403)).body).toHaveProperty('failed');
  expect((await asBob('/nothing', navigation).expect(404)).body).toHaveProperty('failed');
  for (const headers of [{}, navigation]) {
    const { body } = await asBob('/graphql?query={audit}', headers);
    expect(body.errors[0].message).toMatch(/^failed: /);
  }
});
