import { execFileSync } from 'node:child_process';
import { PASSWORD } from './app.js';
import { codeOf } from './one-time-codes.js';
import { cookieOf } from './sign-in.js';

export * from './one-time-codes.js';

export const ENCRYPTION_KEY = 'an encryption key of thirty-two bytes';
export const twoFactor = { encryptionKeys: [ENCRYPTION_KEY] };

/** The code that another program gives. It is not for `npm test`, which must run without it. */
export function oathtool(secret: string, at = Date.now()) {
  const args = ['--totp', '--base32', `--now=@${Math.floor(at / 1000)}`, secret];
  return execFileSync('oathtool', args, { encoding: 'utf8' }).trim();
}

export const logIn = (http, username, fields = {}) =>
  http.post('/auth/login').send({ username, password: PASSWORD, ...fields });

/** Enrols a user through a session, which that keeps. It spends the code of the present step. */
export async function enrol(http, username, headers = {}) {
  const session = { ...headers, ...cookieOf(await logIn(http, username).set(headers).expect(200)) };
  const { secret } = (await http.post('/auth/two-factor').set(session).expect(201)).body;
  const confirmed = http.post('/auth/two-factor/confirm').set(session);
  const { recoveryCodes } = (await confirmed.send({ otp: codeOf(secret) }).expect(200)).body;
  return { username, session, secret, recoveryCodes: recoveryCodes as string[] };
}

export const postForm = (http, path, fields) => http.post(path).type('form').send(fields);

/** The ticket in the page that asks for a code. */
export const ticketOf = ({ text }) => /name="ticket"\s+value="([^"]+)"/.exec(text)?.[1];
