import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { tally } from '../contract/support/records.js';
import { until } from '../support/sign-in.js';
import { startSmtpServer, tokenIn } from '../support/smtp-server.js';
import { startAppProcess } from './support/app-process.js';
import { lastingDatabases, times } from './support/records.js';
import { basic, clientOf, PASSWORD } from './support/service.js';

let smtp;

beforeAll(async () => void (smtp = await startSmtpServer()));
afterAll(() => smtp.close());

const startProcess = async (options: object) => clientOf(await startAppProcess(options));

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
