import { UserManager } from '../../src/index.js';
import { basic, bearer, key, onBothPlatforms, PASSWORD } from '../support/app.js';
import { MINUTE, stopClock } from '../support/clock.js';
import { startMockProvider } from '../support/mock-provider.js';
import { testProviderRaces } from '../support/provider-races.js';
import { addUser, newPerson, startWithProviders, Visitor } from '../support/provider-visitor.js';
import { refusal, SECRET } from '../support/sign-in.js';
import { enrol, ticketOf, twoFactor } from '../support/two-factor.js';

let acme, other;
beforeAll(async () => {
  [acme, other] = [await startMockProvider(), await startMockProvider()];
});

onBothPlatforms('linking a provider', (start) => {
  let app, user, visitor: Visitor, person;
  beforeAll(async () => {
    app = await startWithProviders(
      { acme: acme.entry, alias: acme.entry, other: { ...other.entry, newUsers: true } },
      { options: { jwt: { secret: SECRET }, pages: true } },
      start,
    );
  });
  beforeEach(async () => {
    user = await addUser(app, { apiKey: true });
    visitor = await new Visitor(app).usePassword(user.username);
    person = newPerson({ email_verified: false });
    app.events.length = 0;
  });

  /** The id of the user that the person signs in as. */
  async function userOfPerson() {
    const browser = new Visitor(app);
    await browser.signIn('acme', acme, person);
    return (await browser.me())?.id;
  }

  const linkEvents = () => app.events.filter(({ type }) => type.startsWith('provider'));

  test('lets the person in until it is unlinked, and leaves the session as it is', async () => {
    expect(await userOfPerson()).toBeUndefined();
    const [sid, url] = [
      visitor.cookies.get('sid'),
      await visitor.beginLink('acme', { returnTo: '/a' }),
    ];
    expect(new URL(url).searchParams.get('prompt')).toBe('login');
    const { status, headers } = await visitor.get(acme.approve(url, person));
    expect([status, headers.location, visitor.cookies.get('sid')]).toEqual([303, '/a', sid]);
    expect(await userOfPerson()).toBe(user.id);
    expect((await visitor.link('acme', acme, person)).status).toBe(303);

    expect((await visitor.unlink('acme')).status).toBe(204);
    expect((await visitor.unlink('acme')).status).toBe(404);
    expect(await userOfPerson()).toBeUndefined();
    const actor = { id: user.id };
    expect(linkEvents()).toMatchObject([
      { type: 'providerLinked', userId: user.id, provider: 'acme', actor },
      { type: 'providerUnlinked', userId: user.id, provider: 'acme', actor },
    ]);
  });

  test('outlives a new name, address and password', async () => {
    await visitor.link('acme', acme, person);
    const changes = { username: person.sub, email: 'new@example.com', password: `${PASSWORD}!` };
    await app.app.get(UserManager).update(user.id, changes);
    expect(await userOfPerson()).toBe(user.id);
  });

  test('takes no identity from another user', async () => {
    await visitor.link('acme', acme, person);
    const thief = await new Visitor(app).usePassword('bob');
    const { status, text } = await thief.link('acme', acme, person);
    expect([status, (await thief.me()).username]).toEqual([409, 'bob']);
    expect(text).toContain('is linked to another user');
    expect((await thief.unlink('acme')).status).toBe(404);
    expect(await userOfPerson()).toBe(user.id);
  });

  test('never unlinks the last way in, of which a second name for the issuer is none', async () => {
    await visitor.link('acme', acme, person);
    await app.app.get(UserManager).update(user.id, { password: null });
    await visitor.signIn('acme', acme, person);
    for (const name of ['acme', 'alias']) {
      const { status, body } = await visitor.unlink(name);
      expect([status, body.errorCode]).toEqual([409, 'CONFLICT']);
    }
    await visitor.link('other', other, person);
    expect((await visitor.unlink('acme')).status).toBe(204);
  });

  describe.each([
    ['post', '/auth/oidc/acme/link'],
    ['delete', '/auth/oidc/acme/link'],
    ['post', '/auth/account/providers/acme/unlink'],
  ])('%s %s', (method, path) => {
    test('is closed to a stranger, a key, a token and Basic', async () => {
      const { body } = await app.http.post('/auth/token').set(basic(user.username)).expect(200);
      for (const headers of [{}, key(user.apiKey), bearer(body.access_token), basic(user.username)])
        await app.http[method](path)
          .set(headers)
          .expect(401)
          .expect(refusal('CREDENTIALS_REQUIRED'));
    });

    test('is closed to another site, and to a session that is no longer fresh', async () => {
      const pass = stopClock();
      const foreign = await visitor.send(method, path, undefined, {
        Origin: 'https://evil.example',
      });
      expect(foreign.body.errorCode).toBe('CROSS_SITE_REQUEST');
      pass(11 * MINUTE);
      expect((await visitor.send(method, path)).body.errorCode).toBe('FRESH_SIGN_IN_REQUIRED');
    });
  });

  test("does not give an attacker's identity to a user who is led to its callback", async () => {
    const attacker = await new Visitor(app).usePassword('bob');
    await visitor.beginLink('acme');
    for (const url of [await attacker.beginLink('acme'), await attacker.begin('acme')])
      expect((await visitor.get(acme.approve(url, person))).status).toBe(400);
    expect([linkEvents(), await userOfPerson()]).toEqual([[], undefined]);
  });

  test('links nothing when a signed-in browser is made to begin a sign-in', async () => {
    expect((await visitor.signIn('acme', acme, person)).status).toBe(403);
    expect([linkEvents(), (await visitor.me()).id]).toEqual([[], user.id]);
  });

  test.each([
    ['has signed out', () => visitor.send('post', '/auth/logout')],
    ["is in another user's session", () => visitor.usePassword('ada')],
    ['is in a later session', () => visitor.usePassword(user.username)],
    [
      'has lost its session to a new password',
      () => app.app.get(UserManager).update(user.id, { password: `${PASSWORD}!` }),
    ],
  ])('links nothing if by the callback the browser %s', async (_, meanwhile) => {
    const url = await visitor.beginLink('acme');
    await meanwhile();
    expect((await visitor.get(acme.approve(url, person))).status).toBe(403);
    expect([linkEvents(), await userOfPerson()]).toEqual([[], undefined]);
  });

  test("lets an admin's session unlink it in the console, and nobody else", async () => {
    await visitor.link('acme', acme, person);
    const path = `/auth/console/users/${user.id}/providers/acme/unlink`;
    const admin = await new Visitor(app).usePassword('ada');
    expect((await admin.get(`/auth/console/users/${user.id}`)).text).toContain(`action="${path}`);
    await app.http.post(path).set(key('ada-key')).expect(401);
    expect((await (await new Visitor(app).usePassword('eve')).send('post', path)).status).toBe(403);
    expect(await userOfPerson()).toBe(user.id);
    expect((await admin.send('post', path)).status).toBe(303);
    expect(await userOfPerson()).toBeUndefined();
    expect(linkEvents().at(-1)).toMatchObject({ userId: user.id, actor: { username: 'ada' } });
  });
});

test('the console cannot unlink where the admin may not change users', async () => {
  const options = { pages: true, controllers: { users: { write: 'denyAll' } } };
  const app = await startWithProviders({ acme: acme.entry }, { options });
  const admin = await new Visitor(app).usePassword('ada');
  const path = `/auth/console/users/${(await admin.me()).id}/providers/acme/unlink`;
  expect((await admin.send('post', path)).status).toBe(404);
});

test('a user with a second factor needs a code after the provider, and then passes onSignIn', async () => {
  const seen: unknown[] = [];
  const onSignIn = (user, claims) => {
    seen.push([user.username, user.twoFactor, claims.sub]);
    if (claims.hasLeft) throw new Error('has left');
  };
  const app = await startWithProviders(
    { acme: { ...acme.entry, onSignIn } },
    { options: { twoFactor } },
  );
  const person = newPerson();
  await (await new Visitor(app).usePassword('bob')).link('acme', acme, person);
  const { recoveryCodes } = await enrol(app.http, 'bob');

  const visitor = new Visitor(app);
  const answer = (page, otp) =>
    visitor.send('post', '/auth/login/code', `ticket=${ticketOf(page)}&otp=${otp}`);
  const page = await visitor.signIn('acme', acme, { ...person, hasLeft: true });
  expect([page.status, await visitor.me(), seen]).toEqual([401, undefined, []]);
  expect((await answer(page, recoveryCodes[0])).status).toBe(403);
  expect(await visitor.me()).toBeUndefined();

  await answer(
    await visitor.signIn('acme', acme, { ...person, auth_time: undefined }),
    recoveryCodes[1],
  );
  expect(await visitor.me()).toMatchObject({ username: 'bob', twoFactor: true });
  expect(seen.at(-1)).toEqual(['bob', true, person.sub]);
  expect((await visitor.unlink('acme')).body.errorCode).toBe('FRESH_SIGN_IN_REQUIRED');
});

describe('links in memory', () => {
  testProviderRaces(async () => undefined);
});
