import { beforeAll, describe, expect, test } from '@jest/globals';
import { basic, PASSWORD } from '../support/app.js';
import {
  bytesOf,
  codeOf,
  ENCRYPTION_KEY,
  enrol,
  logIn,
  oathtool,
  postForm,
  STEP,
  ticketOf,
  twoFactor,
  wrongCode,
} from '../support/two-factor.js';
import { dumpOf } from './support/dump.js';
import { lastingDatabases, times } from './support/records.js';
import { startRefreshServer } from './support/refresh-server.js';
import { startRelease } from './support/release.js';

const SLOW = 180_000;
const NAMES = ['code', 'recovery', 'guess', 'confirm', 'ticket', 'dump', 'oath'];

describe.each(lastingDatabases)('two-factor on $name', ({ createUrl }) => {
  let url, one, other;

  beforeAll(async () => {
    url = await createUrl();
    const more = { twoFactor, users: NAMES.map((username) => ({ username, password: PASSWORD })) };
    const servers = await Promise.all(times(2, () => startRefreshServer(url, {}, more)));
    [one, other] = servers.map(({ http }) => http);
  }, SLOW);

  /** Sends 20 at once, half to each process, and counts the statuses. */
  async function inParallel(username, send) {
    // Both have then checked the password, so that the tries meet at the code.
    await Promise.all([one, other].map((http) => logIn(http, username)));
    const answers = await Promise.all(times(20, (at) => send(at % 2 ? one : other)));
    const counts: Record<number, number> = {};
    for (const { status } of answers as any[]) counts[status] = (counts[status] ?? 0) + 1;
    return counts;
  }

  test('of parallel uses of a code, one passes', async () => {
    const otp = codeOf((await enrol(one, 'code')).secret, Date.now() + STEP);
    expect(await inParallel('code', (http) => logIn(http, 'code', { otp }))).toEqual({
      200: 1,
      401: 19,
    });
  });

  test('of parallel uses of a recovery code, one passes', async () => {
    const [otp] = (await enrol(one, 'recovery')).recoveryCodes;
    expect(await inParallel('recovery', (http) => logIn(http, 'recovery', { otp }))).toEqual({
      200: 1,
      401: 5,
      429: 14,
    });
  });

  test('of parallel guesses, five are judged', async () => {
    const otp = wrongCode((await enrol(one, 'guess')).secret);
    expect(await inParallel('guess', (http) => logIn(http, 'guess', { otp }))).toEqual({
      401: 5,
      429: 15,
    });
  });

  test('of parallel confirmations, one gets recovery codes, and they work', async () => {
    const { secret } = (await one.post('/auth/two-factor').set(basic('confirm'))).body;
    const given: string[][] = [];
    const counts = await inParallel('confirm', async (http) => {
      const answer = await http
        .post('/auth/two-factor/confirm')
        .set(basic('confirm'))
        .send({ otp: codeOf(secret) });
      if (answer.ok) given.push(answer.body.recoveryCodes);
      return answer;
    });
    expect(counts[200]).toBe(1);
    await logIn(other, 'confirm', { otp: given[0]![0] }).expect(200);
  });

  test('of parallel uses of a ticket, one passes, though each has a code of its own', async () => {
    const { recoveryCodes } = await enrol(one, 'ticket');
    const ticket = ticketOf(
      await postForm(one, '/auth/login', { username: 'ticket', password: PASSWORD }),
    );
    let sent = 0;
    const answer = (http) =>
      postForm(http, '/auth/login/code', { ticket, otp: recoveryCodes[sent++ % 10] });
    expect(await inParallel('ticket', answer)).toEqual({ 303: 1, 401: 19 });
  });

  test('the codes of oathtool pass', async () => {
    const { secret } = (await one.post('/auth/two-factor').set(basic('oath'))).body;
    await other
      .post('/auth/two-factor/confirm')
      .set(basic('oath'))
      .send({ otp: oathtool(secret) })
      .expect(200);
    await logIn(one, 'oath', { otp: oathtool(secret, Date.now() + STEP) }).expect(200);
    await logIn(one, 'oath', { otp: oathtool(secret, Date.now() + 5 * STEP) }).expect(401);
  });

  test('no secret is readable in the database', async () => {
    const pending = (await one.post('/auth/two-factor').set(basic('dump'))).body.secret;
    const before = await dumpOf(url);
    const { secret, recoveryCodes } = await enrol(one, 'dump');
    const ticket = ticketOf(
      await postForm(one, '/auth/login', { username: 'dump', password: PASSWORD }),
    );
    const dump = before + (await dumpOf(url));
    for (const kind of ['two-factor-setup', 'two-factor-step', 'sealedSecret'])
      expect(dump).toContain(kind);

    const forms = (base32) => [
      base32,
      ...(['hex', 'base64', 'base64url', 'latin1'] as const).map((as) =>
        bytesOf(base32).toString(as),
      ),
    ];
    const codes = recoveryCodes.flatMap((code) => [code, code.replaceAll('-', '')]);
    const secrets = [...forms(pending), ...forms(secret), ...codes, ticket, ENCRYPTION_KEY];
    expect(secrets.filter((text) => dump.includes(text))).toEqual([]);
  });

  test(
    'a server that still runs the release refuses the password and sign-ins of a user who enrols',
    async () => {
      const shared = await createUrl();
      const release = await startRelease(shared);
      const ada = await release.addUser('ada');
      await release.me(ada.basic);
      const { http } = await startRefreshServer(shared, {}, { twoFactor });
      const { session } = await enrol(http, 'ada');

      const answers = await Promise.all(
        [ada.basic, ada.bearer, ada.session, ada.apiKey, session].map(release.me),
      );
      expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 200, 200]);
      for (const path of ['login', 'token', 'api-key'])
        expect((await release.send(`POST /auth/${path}`, {}, ada.basic)).status).toBe(401);

      await http.delete('/auth/two-factor').set(session).expect(204);
      expect((await release.me(ada.basic)).status).toBe(200);
    },
    SLOW,
  );
});
