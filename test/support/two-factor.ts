import { execFileSync } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { PASSWORD } from './app.js';
import { SECOND } from './clock.js';
import { cookieOf } from './sign-in.js';

export const ENCRYPTION_KEY = 'an encryption key of thirty-two bytes';
export const twoFactor = { encryptionKeys: [ENCRYPTION_KEY] };
export const STEP = 30 * SECOND;

export function bytesOf(base32: string) {
  const digit = (letter) => 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(letter);
  const bits = [...base32].map((letter) => digit(letter).toString(2).padStart(5, '0')).join('');
  return Buffer.from(bits.match(/.{8}/g)!.map((byte) => parseInt(byte, 2)));
}

/** RFC 6238, written out here so that no test rests on the library that it checks. */
export function codeOf(secret: string, at = Date.now()) {
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(at / STEP)));
  const mac = createHmac('sha1', bytesOf(secret)).update(counter).digest();
  const number = mac.readUInt32BE(mac[19]! & 15) & 0x7fffffff;
  return String(number % 1_000_000).padStart(6, '0');
}

/** The code that another program gives. It is not for `npm test`, which must run without it. */
export function oathtool(secret: string, at = Date.now()) {
  const args = ['--totp', '--base32', `--now=@${Math.floor(at / 1000)}`, secret];
  return execFileSync('oathtool', args, { encoding: 'utf8' }).trim();
}

/** Six digits that are no code of the steps around now. */
export function wrongCode(secret: string) {
  const right = [-2, -1, 0, 1, 2].map((steps) => codeOf(secret, Date.now() + steps * STEP));
  return ['000000', '111111'].find((code) => !right.includes(code))!;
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
