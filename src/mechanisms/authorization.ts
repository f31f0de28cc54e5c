import { isUtf8 } from 'node:buffer';

// Node's own limit on headers is lower, but an app can raise it.
const MAX_BASIC_LENGTH = 8192;
export const MAX_TOKEN_LENGTH = 65_536;

const BASIC = /^basic(?:[ \t]|$)/i;
const BASIC_VALUE = /^basic +([A-Za-z0-9+/]+)(={0,2})$/i;
const BEYOND_ASCII = /[\u0080-\uffff]/;
const JWT = /^[\w-]+\.[\w-]+\.[\w-]*$/;
// eslint-disable-next-line no-control-regex -- RFC 7617 forbids exactly these
const CONTROL = /[\u0000-\u001f\u007f]/;

export interface PasswordCredentials {
  username: string;
  password: string;
}

/** Reads an `Authorization` value by RFC 7617. */
export function parseBasic(
  header: string | undefined,
): PasswordCredentials | 'malformed' | 'not-basic' {
  if (header === undefined || !BASIC.test(header)) return 'not-basic';
  if (header.length > MAX_BASIC_LENGTH) return 'malformed';
  const [, digits, padding] = BASIC_VALUE.exec(header) ?? [];
  // The decoder skips white space and throws for other faults, so the shape is checked here.
  if (digits === undefined || digits.length % 4 === 1) return 'malformed';
  if (padding && (digits.length + padding.length) % 4 !== 0) return 'malformed';

  const text = decodeBytes(atob(digits));
  const colon = text.indexOf(':');
  if (colon < 1 || CONTROL.test(text)) return 'malformed';
  return { username: text.slice(0, colon), password: text.slice(colon + 1) };
}

/** Reads `Authorization: Bearer …`. A value shaped as a JWT is a token, any other a key. */
export function parseBearer(
  header: string | undefined,
): { kind: 'token' | 'key'; value: string } | undefined {
  const value = valueAfter('bearer', header);
  return value === undefined ? undefined : { kind: JWT.test(value) ? 'token' : 'key', value };
}

/** What follows the scheme in an `Authorization` value, if it has this scheme. */
export function valueAfter(lowerCaseScheme: string, header = ''): string | undefined {
  let at = lowerCaseScheme.length;
  if (header.length > at && header[at] !== ' ') return undefined;
  if (header.slice(0, at).toLowerCase() !== lowerCaseScheme) return undefined;
  while (header[at] === ' ') at++;
  // Cut short, it matches nothing.
  return header.slice(at, MAX_TOKEN_LENGTH);
}

/** Node gives a header's bytes as Latin-1, whatever the client meant. */
export function decodeHeaderText(value: string): string {
  return decodeBytes(value.slice(0, MAX_BASIC_LENGTH));
}

// curl and browsers send UTF-8; Python's requests and `btoa` send Latin-1.
function decodeBytes(latin1: string): string {
  if (!BEYOND_ASCII.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}
