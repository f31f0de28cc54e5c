import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test } from '@jest/globals';
import { tally } from '../contract/support/records.js';
import { builtSource, projectRoot } from '../support/build.js';
import { until } from '../support/sign-in.js';
import { startSmtpServer, tokenIn } from '../support/smtp-server.js';
import { lastingDatabases, times } from './support/records.js';
import { basic, clientOf, PASSWORD } from './support/service.js';

const MAIN = join(projectRoot, 'test/databases/support/app-process-main.js');
const running = new Set<ChildProcess>();
let smtp;

beforeAll(async () => void (smtp = await startSmtpServer()));
afterAll(() => smtp.close());
afterEach(() =>
  Promise.all([...running].map((child) => child.kill('SIGKILL') && once(child, 'exit'))),
);

async function startProcess(options: object) {
  const child = fork(MAIN, [builtSource(), JSON.stringify(options)], { execArgv: [] });
  running.add(child);
  const port = await new Promise((resolve, reject) => {
    child.once('message', resolve);
    child.once('exit', (code) => {
      running.delete(child);
      reject(new Error(`The app exited with ${code}.`));
    });
  });
  return clientOf(`http://127.0.0.1:${port}`);
}

test.each(lastingDatabases)(
  'on $name, fifty parallel uses of one link in two processes succeed once',
  async ({ createUrl }) => {
    const options = {
      database: await createUrl(),
      publicUrl: 'https://app.example.com',
      accounts: { mailer: smtp.url, from: 'no-reply@example.com', signUp: true },
    };
    const apps = await Promise.all([startProcess(options), startProcess(options)]);
    const tokenFor = async (route, email, headers = {}) => {
      await apps[0].call(route, { email }, headers);
      const isLink = ({ recipients, text }) => recipients[0] === email && text.includes('token=');
      await until(() => smtp.received.some(isLink));
      return tokenIn(smtp.received.splice(0).find(isLink));
    };
    /** Gives the number of the use that succeeded. */
    const useFiftyTimes = async (route, status, bodyOf) => {
      const answers = await Promise.all(times(50, (n) => apps[n % 2].send(route, bodyOf(n), {})));
      const outcomes = answers.map(({ status, body }) => body.errorCode ?? status);
      expect(tally(outcomes)).toEqual({ [status]: 1, INVALID_LINK: 49 });
      return outcomes.indexOf(status);
    };

    let token = await tokenFor('POST /auth/sign-up', 'ann@example.com');
    const name = `ann${await useFiftyTimes('POST /auth/sign-up/confirm', 201, (n) => ({ token, password: PASSWORD, username: `ann${n}` }))}`;

    token = await tokenFor('POST /auth/email', 'ann@example.org', basic(name));
    await useFiftyTimes('POST /auth/email/confirm', 204, () => ({ token }));

    token = await tokenFor('POST /auth/password/forgot', 'ann@example.org');
    const winner = await useFiftyTimes('POST /auth/password/reset', 204, (n) => ({
      token,
      newPassword: `${PASSWORD} ${n}`,
    }));
    for (const app of apps) {
      const { body } = await app.me(basic('ann@example.org', `${PASSWORD} ${winner}`));
      expect(body.username).toBe(name);
    }

    // Two links of one user: the first new password ends the other.
    const tokens = [
      await tokenFor('POST /auth/password/forgot', 'ann@example.org'),
      await tokenFor('POST /auth/password/forgot', 'ann@example.org'),
    ];
    await useFiftyTimes('POST /auth/password/reset', 204, (n) => ({
      token: tokens[n % 2],
      newPassword: PASSWORD,
    }));
  },
  180_000,
);
