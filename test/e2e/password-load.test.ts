import { request } from 'node:http';
import { hashConcurrency } from '../../src/passwords/fair-queue.js';
import { DefaultPasswordHasher } from '../../src/passwords/hashing.js';
import { CHECKS_PER_HASH_SLOT } from '../../src/passwords/password-check.js';
import { basic, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { deferred, MINUTE, stopClock } from '../support/clock.js';
import { controllers } from '../support/sign-in-controllers.js';
import { bundledUsers, from, NEW_PASSWORD, oneMethodUsers, refusal } from '../support/sign-in.js';
import { until, watchedHasher, withHasher } from '../support/sign-in.js';

const argon2 = new DefaultPasswordHasher();
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const countOf = (responses, status) => responses.filter((each) => each.status === status).length;

/** An app whose hashes can be held back until a number of requests have reached it. */
async function startWatched(start, options, hasher = watchedHasher()) {
  const started = await start({
    options,
    controllers,
    override: withHasher(hasher),
    trustProxy: 'loopback',
  });
  const sockets: any[] = [];
  started.app.getHttpServer().on('request', ({ socket }) => sockets.push(socket));
  return {
    ...started,
    hasher,
    sockets,
    arrivalOf: (count) => until(() => sockets.length >= count),
    hold() {
      const gate = deferred();
      hasher.before = () => gate.promise;
      hasher.verified.length = sockets.length = 0;
      return gate.resolve;
    },
    /** Sends at once, which supertest does not. */
    send: (credentials, address = '192.0.2.1') =>
      started.http
        .get('/reports')
        .set({ ...credentials, ...from(address) })
        .then((response) => response),
  };
}

describe.each([
  ['the bundled store', bundledUsers()],
  ['a one-method store', oneMethodUsers(argon2)],
])('after a cached success in %s', (_store, users) => {
  let http, hasher;
  beforeAll(async () => {
    ({ http, hasher } = await startWatched(startApp, users.options, watchedHasher(argon2)));
  });

  const drafts = (name, password?) => http.get('/reports/drafts').set(basic(name, password));

  async function cachedUser(name) {
    const id = await users.add(http, name, { roles: ['EDITOR'] });
    await drafts(name).expect(200);
    hasher.verified.length = 0;
    await drafts(name).expect(200);
    expect(hasher.verified).toEqual([]);
    return id;
  }

  test.each([
    ['a new password', { password: NEW_PASSWORD }, 401],
    ['disabling', { disabled: true }, 401],
    ['a removed role', { roles: [] }, 403],
  ])('%s applies to the next request', async (name, change, status) => {
    await users.change(http, await cachedUser(name), change);
    await drafts(name).expect(status);
  });

  test('deleting applies to the next request, and a new user of that name starts afresh', async () => {
    await users.remove(http, await cachedUser('deleted'));
    await drafts('deleted').expect(401);
    await users.add(http, 'deleted', { password: NEW_PASSWORD });
    await drafts('deleted').expect(401);
  });

  test("neither a near miss nor another user's password hits the cache", async () => {
    await cachedUser('kim');
    const misses = [`${PASSWORD} `, PASSWORD.slice(0, -1), PASSWORD.toUpperCase(), ''];
    for (const miss of misses) await drafts('kim', miss).expect(401);
    await users.add(http, 'lee', { password: NEW_PASSWORD });
    await drafts('lee').expect(401);
    expect(hasher.verified).toEqual([...misses, PASSWORD]);
  });

  test('the password is hashed again after ten idle minutes', async () => {
    const advance = stopClock();
    await cachedUser('idle');
    advance(10 * MINUTE + 1);
    await drafts('idle').expect(200);
    expect(hasher.verified).toEqual([PASSWORD]);
  });

  test('an unknown user, a disabled one and a wrong password cost one hash and look alike', async () => {
    await cachedUser('known');
    await users.change(http, await cachedUser('off'), { disabled: true });
    const answers = [await drafts('nobody'), await drafts('off'), await drafts('known', 'wrong')];
    const seen = answers.map(({ text, headers }) => text + headers['www-authenticate']);
    expect(new Set(seen).size).toBe(1);
    expect(hasher.verified).toHaveLength(3);
  });
});

onBothPlatforms('under load', (start) => {
  let app;
  beforeAll(async () => void (app = await startWatched(start, { users: USERS })));

  async function inParallel(count, credentialsAt, address) {
    const release = app.hold();
    const responses = times(count, (at) => app.send(credentialsAt(at), address));
    await app.arrivalOf(count);
    release();
    return Promise.all(responses);
  }

  test('100 parallel requests with the right password run one hash', async () => {
    const responses = await inParallel(100, () => basic('bob'), '192.0.2.10');
    expect([countOf(responses, 200), app.hasher.verified.length]).toEqual([100, 1]);
  });

  test('100 parallel guesses get five hashes', async () => {
    const responses = await inParallel(100, (at) => basic('bob', `guess ${at}`), '192.0.2.11');
    expect([countOf(responses, 401), countOf(responses, 429)]).toEqual([5, 95]);
    expect(app.hasher.verified).toHaveLength(5);
  });

  test('identical guesses in flight count once', async () => {
    const responses = await inParallel(10, () => basic('bob', 'guess'), '192.0.2.12');
    expect([countOf(responses, 401), app.hasher.verified.length]).toEqual([10, 1]);
    expect((await app.send(basic('bob'), '192.0.2.12')).status).toBe(200);
  });

  test('a client that has left costs no hash, and its guess does not count', async () => {
    const release = app.hold();
    const running = times(hashConcurrency(), (at) => app.send(basic(`first ${at}`, 'running')));
    await app.arrivalOf(running.length);
    const leavers = times(8, (at) => {
      const headers = { ...basic('eve', `left ${at}`), ...from('192.0.2.13') };
      return request(`${app.url}/reports`, { headers, agent: false })
        .on('error', () => {})
        .end();
    });
    await app.arrivalOf(running.length + 8);
    for (const leaver of leavers) leaver.destroy();
    await until(() => app.sockets.filter(({ destroyed }) => destroyed).length === 8);
    release();
    await Promise.all(running);
    expect((await app.send(basic('eve'), '192.0.2.13')).status).toBe(200);
    expect(app.hasher.verified).toEqual([...running.map(() => 'running'), PASSWORD]);
  });
});

test('a flood fills a bounded queue, and holds up neither another address nor signed-in clients', async () => {
  const app = await startWatched(startApp, { users: USERS, lockout: { attempts: 1 } });
  await app.send(basic('eve'));
  const release = app.hold();
  const size = hashConcurrency() * CHECKS_PER_HASH_SLOT + 256;
  const flood = times(size, (at) => app.send(basic(`name ${at}`, 'guess')));
  await app.arrivalOf(size);
  expect(app.hasher.verified).toHaveLength(hashConcurrency());

  const { status, headers, body } = await app.send(basic('bob', 'guess'));
  expect([status, body.errorCode, headers['retry-after']]).toEqual([503, 'BUSY', '1']);
  expect((await app.send(basic('eve'))).status).toBe(200);
  expect((await app.send(key('eve-key'))).status).toBe(200);

  const newcomer = app.send(basic('ada'), '192.0.2.2');
  await app.arrivalOf(size + 4);
  release();
  expect((await newcomer).status).toBe(200);
  expect(app.hasher.verified.indexOf(PASSWORD)).toBeLessThanOrEqual(3 * hashConcurrency());
  expect(countOf(await Promise.all(flood), 503)).toBe(1);
  // The guess that got 503 would have been the one allowed failure.
  expect((await app.send(basic('bob'))).status).toBe(200);
});

test('clients that stay busy never need a second hash, so they cannot all need one at once', async () => {
  const advance = stopClock();
  const app = await startWatched(startApp, { users: USERS });
  for (let round = 0; round < 5; round++) {
    const answers = await Promise.all(times(20, (at) => app.send(basic('bob'), `192.0.2.${at}`)));
    expect(countOf(answers, 200)).toBe(20);
    advance(6 * MINUTE);
  }
  expect(app.hasher.verified).toHaveLength(20);
});

test('a directory is asked on every request, never for an empty password, and may be down', async () => {
  const asked: string[] = [];
  const userStore = {
    findByUsername: async (username) => ({ id: username, username, roles: [] }),
    async verifyPassword(_user, password) {
      asked.push(password);
      if (password === 'down') throw new Error('no connection');
      return true;
    },
  };
  const { http } = await startApp({ options: { userStore, lockout: { attempts: 1 } } });
  const me = (password) => http.get('/auth/me').set(basic('kim', password));
  await me('down').expect(503).expect(refusal('STORE_UNAVAILABLE'));
  await me('right').expect(200);
  await me('right').expect(200);
  await me('').expect(401);
  await me('right').expect(429);
  expect(asked).toEqual(['down', 'right', 'right']);
});
