import { ApiKeyManager, UserManager } from '../../src/index.js';
import { PASSWORD } from '../support/app.js';
import { operationsOf, startDocumented } from '../support/openapi.js';
import { cookieOf, quickHasher, SECRET } from '../support/sign-in.js';

const EVERYTHING = {
  jwt: { secret: SECRET, refresh: true },
  session: true,
  pages: true,
  publicUrl: 'http://app.example',
  accounts: { mailer: { send: async () => {} }, signUp: true },
  twoFactor: { encryptionKeys: [SECRET] },
  controllers: { sessions: true },
};

/** What no example can hold: a token from a mail, and a code from an app. */
const EXPECTED_REFUSALS = {
  'POST /auth/sign-up/confirm': 'INVALID_LINK',
  'POST /auth/password/reset': 'INVALID_LINK',
  'POST /auth/email/confirm': 'INVALID_LINK',
  'POST /auth/two-factor/confirm': 'CONFLICT',
};

test.each([
  ['every feature', EVERYTHING, EXPECTED_REFUSALS],
  ['plain tokens', { jwt: { secret: SECRET }, session: true }, {}],
])('with %s, each body has an example that its route accepts', async (_, options, refusals) => {
  const root = { username: 'root', password: PASSWORD, roles: ['ADMIN'] };
  const { app, http, document } = await startDocumented({
    options: { ...options, users: [root], passwordHasher: quickHasher },
  });
  const users = app.get(UserManager);
  const signedIn = cookieOf(
    await http.post('/auth/login').send({ username: 'root', password: PASSWORD }),
  );

  const withBodies = operationsOf(document).filter(([, { requestBody }]) => requestBody);
  expect(withBodies.length).toBeGreaterThan(10);
  const refused = {};
  for (const [name, { requestBody }] of withBodies) {
    const { example } = requestBody.content['application/json'];
    const [method, path] = name.split(' ');
    // The examples sign in as "ada", and that of `POST /users` makes her.
    const user = await users.create({
      username: path === '/users' ? 'kim' : 'ada',
      password: PASSWORD,
    });
    const { id: keyId } = await app.get(ApiKeyManager).create(user.id);
    const item = await http.post('/items').set(signedIn).send({ name: 'Nut', price: 1 });
    const id = path.startsWith('/items') ? item.body.id : user.id;

    const request = http[method.toLowerCase()](path.replace('{id}', id).replace('{keyId}', keyId));
    const { status, body } = await request
      .set(example?.password && !example.token ? {} : signedIn)
      .send(example);
    if (!example || status >= 300) refused[name] = example ? body.errorCode : 'no example';
    for (const other of (await users.list()).data.slice(1)) await users.remove(other.id);
  }
  expect(refused).toEqual(refusals);
});
