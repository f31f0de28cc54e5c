import { createHmac } from 'node:crypto';
import { UnauthorizedException } from '@nestjs/common';
import { basic, bearer, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { importSample, samplesOf } from '../support/samples.js';
import { cookieOf, refusal, SECRET, withHasher } from '../support/sign-in.js';
import { nowInSeconds, signToken } from '../support/tokens.js';

const MECHANISMS = 'docs/guides/accept-other-credentials.md';
const { env } = process;

beforeAll(() => void (process.env = { ...env, WEBHOOK_SECRET: SECRET, JWT_SECRET: SECRET }));
afterAll(() => void (process.env = env));

test('the webhook mechanism has under 30 lines', () => {
  const { code } = samplesOf(MECHANISMS).find(({ name }) => name === 'webhook.mechanism.ts')!;
  expect(code.trimEnd().split('\n').length).toBeLessThan(30);
});

onBothPlatforms("the manual's samples", (start) => {
  // Spaced so that parsing and writing it again would change it.
  const body = '{ "paid":  true }';
  const signature = createHmac('sha256', SECRET).update(body).digest('hex');
  const appOptions = { rawBody: true };
  const deliver = (http, signed, sent = body) =>
    http.post('/hooks/billing').type('json').set('X-Signature', signed).send(sent);

  test('a webhook passes with the signature of its very bytes', async () => {
    const { AppModule } = await importSample(MECHANISMS, 'app.module.ts');
    const { http } = await start({ auth: AppModule, appOptions });
    await deliver(http, signature).expect(201, { sender: 'billing' });
    await deliver(http, signature, '{"paid":true}').expect(refusal('INVALID_CREDENTIALS'));
    for (const wrong of ['', 'zz', signature.slice(2)]) await deliver(http, wrong).expect(401);
    await http.post('/hooks/billing').set('X-Signature', signature).expect(401);
    await http
      .post('/hooks/billing')
      .expect(refusal('CREDENTIALS_REQUIRED'))
      .expect('WWW-Authenticate', 'webhook realm="api"');
  });

  test('a webhook also passes a URL rule, and other credentials do not pass its route', async () => {
    const { HooksController } = await importSample(MECHANISMS, 'app.module.ts');
    const { WebhookMechanism } = await importSample(MECHANISMS, 'webhook.mechanism.ts');
    const { http } = await start({
      options: {
        users: [{ username: 'kim', roles: ['BILLING'], apiKeys: ['kim-key'] }],
        mechanisms: [WebhookMechanism],
        rules: [{ path: '/hooks/*', access: ['BILLING'] }],
      },
      controllers: [HooksController],
      appOptions,
    });
    await deliver(http, signature).expect(201);
    await deliver(http, 'aa').expect(401);
    await http.post('/hooks/billing').set(key('kim-key')).expect(401);
  });

  test("an app's own routes give a token and a session", async () => {
    const credentials = { email: 'eve', password: PASSWORD };
    for (const [page, credentialsOf] of [
      ['docs/guides/issue-tokens.md', (response) => bearer(response.body.access_token)],
      ['docs/guides/sign-in-browsers.md', cookieOf],
    ] as const) {
      const { SignInController } = await importSample(page, 'sign-in.controller.ts');
      const { http } = await start({
        options: { users: USERS, jwt: { secret: SECRET }, session: true },
        controllers: [SignInController],
        override: withHasher(),
      });
      const signedIn = await http.post('/sign-in').send(credentials).expect(201);
      await http.get('/auth/me').set(credentialsOf(signedIn)).expect(200, /"eve"/);
      await http
        .post('/sign-in')
        .send({ ...credentials, password: 'wrong' })
        .expect(401);
      await http
        .post('/sign-in')
        .send({ ...credentials, email: { $ne: null } })
        .expect(400);
    }
  });

  test('one token passes a Passport handler and a moved one in the same app', async () => {
    const { AppModule } = await importSample('docs/guides/move-from-passport.md', 'app.module.ts');
    const { http, logs } = await start({ auth: AppModule });
    const tokenWith = async (roles) => {
      const claims = { iss: 'shop', aud: 'shop-api', exp: nowInSeconds() + 600 };
      const user = { sub: '7', username: 'kim', roles };
      return bearer(await signToken({ ...claims, ...user }, { alg: 'HS256' }, Buffer.from(SECRET)));
    };
    const [manager, clerk] = [await tokenWith(['MANAGER']), await tokenWith([])];
    await http.get('/orders').set(manager).expect(200, { owner: '7' });
    await http.get('/orders').expect(401, { statusCode: 401, message: 'Unauthorized' });
    await http.post('/orders/refunds').set(manager).expect(201, { approvedBy: 'kim' });
    await http.post('/orders/refunds').set(clerk).expect(403);
    await http.post('/orders/refunds').expect(401).expect(refusal('CREDENTIALS_REQUIRED'));
    expect(logs).toContainEqual({ level: 'warn', message: expect.stringMatching(/defaultAccess/) });
  });
});

test("an app's mechanism is asked before the built-in ones, and has three outcomes", async () => {
  const outcomes = {
    valid: () => ({ id: 7, username: 'kim', roles: ['CHIEF'] }),
    invalid: () => Promise.reject(new UnauthorizedException('the real reason')),
    broken: () => Promise.reject(new Error('a bug')),
    'roles as text': () => ({ id: 7, username: 'kim', roles: 'NOT AN ADMIN' }),
  };
  const mechanism = {
    scheme: 'badge',
    challenge: 'Badge door="front"',
    authenticate: async ({ headers }) => outcomes[headers['x-badge']]?.(),
  };
  const { http } = await startApp({
    options: { users: USERS, mechanisms: [mechanism], roleHierarchy: { CHIEF: ['EDITOR'] } },
    override: withHasher(),
  });
  const me = (badge) => http.get('/auth/me').set(basic('bob')).set('X-Badge', badge);
  const kim = { id: '7', username: 'kim', roles: ['CHIEF', 'EDITOR'], tenant: null };
  await me('valid').expect(200, { ...kim, scheme: 'badge' });
  await me('not mine').expect(200, /"bob"/);
  const refused = await me('invalid')
    .expect(401)
    .expect('WWW-Authenticate', /^Basic .*Badge door/);
  expect(refused.text).not.toContain('the real reason');
  await me('broken').expect(500);
  await me('roles as text').expect(500);
});
