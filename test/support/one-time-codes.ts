import { createHmac } from 'node:crypto';
import { SECOND } from './clock.js';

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

/** Six digits that are no code of the steps around now. */
export function wrongCode(secret: string) {
  const right = [-2, -1, 0, 1, 2].map((steps) => codeOf(secret, Date.now() + steps * STEP));
  return ['000000', '111111'].find((code) => !right.includes(code))!;
}
