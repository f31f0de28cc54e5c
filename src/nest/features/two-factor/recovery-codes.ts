import { hash, randomInt } from 'node:crypto';

const COUNT = 10;
/** Without the letters that are taken for digits. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
// 120 bits, which are safe under a fast hash.
const [GROUPS, GROUP_LENGTH] = [4, 6];

export function newRecoveryCodes(): string[] {
  const times = (length: number, make: () => string): string[] => Array.from({ length }, make);
  const group = (): string =>
    times(GROUP_LENGTH, () => ALPHABET[randomInt(ALPHABET.length)]!).join('');
  return times(COUNT, () => times(GROUPS, group).join('-'));
}

/** People type codes with spaces, without dashes, and in capitals. */
export function asTyped(text: string): string {
  return text.replace(/[\s-]/g, '').toLowerCase();
}

export function hashRecoveryCode(code: string): string {
  return hash('sha256', asTyped(code), 'base64url');
}
