import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { afterAll } from '@jest/globals';
import supertest from 'supertest';
import { bearer, PASSWORD } from '../../support/app.js';
import { builtSource } from '../../support/build.js';
import { SECRET } from '../../support/sign-in.js';

const MAIN = fileURLToPath(new URL('refresh-server-main.js', import.meta.url));

const running = new Set<ChildProcess>();

afterAll(() =>
  Promise.all([...running].map((child) => child.kill('SIGKILL') && once(child, 'exit'))),
);

/** Starts `refresh-server-main.js` on a free loopback port, with one user. */
export async function startRefreshServer(database: string, refresh: object = {}, more = {}) {
  const credentials = { username: 'bob', password: PASSWORD };
  const options = {
    database,
    users: [credentials],
    session: true,
    jwt: { secret: SECRET, refresh },
    ...more,
  };
  const child = fork(MAIN, [builtSource(), JSON.stringify(options)], { execArgv: [] });
  running.add(child);
  const ended = once(child, 'exit').then(([, signal]) => {
    running.delete(child);
    return signal;
  });
  const answer = async () => {
    const failed = ended.then(() => Promise.reject(new Error('The server has ended.')));
    return (await Promise.race([once(child, 'message'), failed]))[0];
  };
  const http = supertest(`http://127.0.0.1:${await answer()}`);
  const grant = (fields) => http.post('/auth/token').type('form').send(fields);
  return {
    http,
    ended,
    kill: () => (child.kill('SIGKILL'), ended),
    tell: (name: 'pass' | 'dieAt', argument) => (child.send([name, argument]), answer()),
    logIn: () => http.post('/auth/login').send(credentials).expect(200),
    signIn: async () => (await grant({ grant_type: 'password', ...credentials }).expect(200)).body,
    refresh: ({ refresh_token }) => grant({ grant_type: 'refresh_token', refresh_token }),
    me: ({ access_token }) => http.get('/auth/me').set(bearer(access_token)),
  };
}

export type RefreshServer = Awaited<ReturnType<typeof startRefreshServer>>;
