import { foldSegment } from '../../rules/pattern.js';
import type { Row } from './formats.js';

// From the most specific kind of segment to the least.
const [LITERAL, PARTLY_LITERAL, PARAMETER, ANYTHING_BELOW] = [0, 1, 2, 3];

/** What a name that fits several others looks like: a wildcard, or a namespace's regular expression. */
const WILDCARDS: Record<string, RegExp | undefined> = {
  MESSAGE: /[*>#+]/,
  SOCKET: /\/.+\/[a-z]*$/,
};

/** Whether the row is an HTTP route, and not a resolver, a gateway or a message handler. */
export function isHttp({ method, path }: Row): boolean {
  return method !== 'MESSAGE' && method !== 'SOCKET' && path.startsWith('/');
}

/** Whether one call could fit both. In doubt, it could. */
export function overlap(a: Row, b: Row): boolean {
  if (isHttp(a) && isHttp(b)) return sharesMethod(a, b) && sharesPath(segmentsOf(a), segmentsOf(b));
  if (a.method !== b.method) return false;
  return a.path === b.path || [a, b].some(({ method, path }) => WILDCARDS[method]?.test(path));
}

/** Whether a router that prefers the more specific path is sure to choose `a`. */
export function isMoreSpecific(a: Row, b: Row): boolean {
  const others = segmentsOf(b).map(kindOf);
  const kinds = segmentsOf(a).map(kindOf);
  const first = kinds.findIndex((kind, at) => kind !== others[at]);
  return isHttp(a) && kinds[first] === LITERAL && others[first] !== undefined;
}

function sharesMethod(a: Row, b: Row): boolean {
  const [first, second] = [a, b].map(({ method }) => (method === 'HEAD' ? 'GET' : method));
  return first === second || first === 'ALL' || second === 'ALL';
}

function sharesPath(a: readonly string[], b: readonly string[]): boolean {
  for (let at = 0; at < Math.max(a.length, b.length); at++) {
    const kinds = [a[at], b[at]].map((part) => (part === undefined ? undefined : kindOf(part)));
    if (kinds.includes(ANYTHING_BELOW)) return true;
    if (kinds.includes(undefined)) return false;
    if (kinds.every((kind) => kind === LITERAL) && a[at] !== b[at]) return false;
  }
  return true;
}

function segmentsOf({ path }: Row): string[] {
  return path.replaceAll('{/', '/{').split('/').filter(Boolean).map(foldSegment);
}

function kindOf(segment: string): number {
  if (/[*{?]/.test(segment)) return ANYTHING_BELOW;
  if (/^:\w+$/.test(segment)) return PARAMETER;
  return /[:(\\%]/.test(segment) ? PARTLY_LITERAL : LITERAL;
}
