import { expect, test } from '@jest/globals';
import { parseList } from 'structured-headers';
import { tally } from '../contract/support/records.js';
import { killAll, startAppProcess } from './support/app-process.js';
import { lastingDatabases, times } from './support/records.js';

/** Starts an app in a process of its own, and gives the function that calls it with a key. */
async function startProcess(options: object) {
  const url = await startAppProcess(options);
  return async (key: string) => {
    const headers = { 'X-API-Key': key };
    const response = await fetch(`${url}/auth/me`, { headers });
    await response.arrayBuffer();
    const [state] = parseList(response.headers.get('ratelimit') ?? '');
    return { status: response.status, remaining: state?.[1].get('r') as number };
  };
}

test.each(lastingDatabases)(
  'on $name, 1,000 parallel requests to two processes give exactly the limit of 100',
  async ({ createUrl }) => {
    const options = {
      database: await createUrl(),
      users: [
        { username: 'partner', apiKeys: ['key-0', 'key-1', 'key-2'] },
        { username: 'neighbour', apiKeys: ['other-key'] },
      ],
      rateLimits: [{ limit: 100, seconds: 3600 }],
      // So that each request is checked twice.
      rules: [{ path: '/auth/me', access: 'authenticated' }],
    };
    const apps = await Promise.all([startProcess(options), startProcess(options)]);

    const answers = await Promise.all(times(1000, (n) => apps[n % 2](`key-${n % 3}`)));

    expect(tally(answers.map(({ status }) => status))).toEqual({ 200: 100, 429: 900 });
    const left = answers.filter(({ status }) => status === 200).map(({ remaining }) => remaining);
    expect(left.sort((a, b) => a - b)).toEqual([...Array(100).keys()]);
    expect(await apps[0]('other-key')).toEqual({ status: 200, remaining: 99 });

    await killAll();
    const restarted = await startProcess(options);
    expect(await restarted('key-0')).toEqual({ status: 429, remaining: 0 });
  },
  180_000,
);
