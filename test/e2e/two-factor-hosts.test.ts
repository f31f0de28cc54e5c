import { jest } from '@jest/globals';
import { Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { DATABASE } from '../../src/nest/options/injection.js';
import { basic, bearer, onBothPlatforms, PASSWORD, startApp } from '../support/app.js';
import { cookieOf, quickHasher, SECRET, USER_STORES } from '../support/sign-in.js';
import { enrol, logIn, postForm, ticketOf, twoFactor } from '../support/two-factor.js';

const shared = { session: true, jwt: { secret: SECRET }, passwordHasher: quickHasher };

test.each(USER_STORES)(
  'with %s and no option, no request asks about a second factor',
  async (_, makeUsers) => {
    const users = makeUsers();
    const { app, http } = await startApp({ options: { ...shared, ...users.options } });
    await users.add(http, 'kim');
    const token = (await http.post('/auth/token').set(basic('kim'))).body.access_token;
    const all = [basic('kim'), bearer(token), cookieOf(await logIn(http, 'kim'))];
    const find = jest.spyOn(app.get(DATABASE).records, 'find');
    for (const headers of all) await http.get('/auth/me').set(headers).expect(200);
    expect(find).not.toHaveBeenCalled();
  },
);

onBothPlatforms('two-factor with a request-scoped store and a tenant in the path', (start) => {
  @Injectable({ scope: Scope.REQUEST })
  class PerTenant {
    constructor(@Inject(REQUEST) private readonly request) {}

    // Each tenant's table has a user with this id.
    async findByUsername(username) {
      const passwordHash = await quickHasher.hash(PASSWORD);
      return { id: 1, username, roles: [], passwordHash, tenant: this.request.params.tenant };
    }
  }

  test('enrols the user of one tenant, and leads a browser through its paths', async () => {
    const options = {
      userStore: PerTenant,
      tenant: { param: 'tenant' },
      controllers: { prefix: ':tenant' },
    };
    const { http } = await start({
      options: { ...shared, ...options, twoFactor },
      trustProxy: true,
    });
    const [acme, other] = ['acme', 'other'].map((name) => ({
      post: (path) => http.post(`/${name}${path}`),
    }));
    const [otp] = (await enrol(acme, 'kim')).recoveryCodes;
    await logIn(other, 'kim').expect(200);

    const browser = { 'Sec-Fetch-Mode': 'navigate', 'X-Forwarded-Proto': 'https' };
    const first = await postForm(acme, '/auth/login', { username: 'kim', password: PASSWORD })
      .set(browser)
      .expect(303)
      .expect('Location', '/acme/auth/login/code');
    expect(first.headers['set-cookie']).toEqual([
      expect.stringMatching(
        /^__Host-auth-step=[\w-]{43}; Max-Age=300; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
      ),
    ]);
    const pageOf = (name) =>
      http.get(`/${name}/auth/login/code`).set({ ...browser, ...cookieOf(first) });
    expect(ticketOf(await pageOf('other'))).toBeUndefined();
    const ticket = ticketOf(await pageOf('acme'));
    const done = await postForm(acme, '/auth/login/code', { ticket, otp }).set(browser).expect(303);
    const { body } = await http.get('/acme/auth/me').set(cookieOf(done));
    expect(body).toMatchObject({ tenant: 'acme', twoFactor: true });
  });
});
