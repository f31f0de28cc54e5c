import { invalidInput, type AuthError } from '../core/errors.js';
import { decodeSegment } from './pattern.js';

// Parsers disagree on where the path starts in anything looser than this.
const ORIGIN = /^https?:\/\/([\w-]{1,63}(\.[\w-]{1,63})*|\[[\da-f:.]+\])(:\d+)?(?=[/?]|$)/i;
const ONE_SPELLING = /^(\/[\w~-][\w.~-]*)+$/;

/** A request's target, with every way that a router or a file server may read its path. */
export interface Target {
  /** As sent, without an origin. */
  readonly path: string;
  readonly search: string;
  /** Each is a list of segments. */
  readonly readings: readonly (readonly string[])[];
}

export function splitTarget(url: string): { path: string; search: string } {
  const local = url.startsWith('/') ? url : url.replace(ORIGIN, '');
  const mark = local.indexOf('?');
  const path = mark === -1 ? local : local.slice(0, mark);
  return {
    path: path === '' || path === '*' ? '/' : path,
    search: local.slice(mark === -1 ? Infinity : mark),
  };
}

/** Whether every router and file server reads the path alike. Such a path is all ASCII. */
export function hasOneSpelling(path: string): boolean {
  return ONE_SPELLING.test(path);
}

/** Throws 400 for a target that parsers read in too many ways. */
export function readTarget(url: string): Target {
  const { path, search } = splitTarget(url);
  // These send Express to Node's legacy URL parser, which rewrites the path.
  if (/[#\s]/.test(url) || path.includes('\\')) throw badPath('must have no "#", "\\" or space');
  if (!path.startsWith('/')) throw badPath('must start with "/"');
  if (hasOneSpelling(path)) return { path, search, readings: [segmentsOf(path)] };

  // Fastify can end the path at ";", and servlet proxies drop it from each segment.
  const variants = new Set([path, path.split(';', 1)[0]!, path.replace(/;[^/]*/g, '')]);
  const readings = [...variants].flatMap((variant) => readingsOf(segmentsOf(variant)));
  const distinct = new Map(readings.map((reading) => [JSON.stringify(reading), reading]));
  return { path, search, readings: [...distinct.values()] };
}

/** The target as sent, and as the router has it after a rewrite or below a mount path. */
export function readTargets(sent: string, routed: string): Target[] {
  if (routed === sent) return [readTarget(sent)];
  // The app's own rewriting may have decoded characters that no client may send.
  const encoded = routed
    .split('#', 1)[0]!
    .trim()
    .replace(/[\s\\]/g, encodeURIComponent);
  return [readTarget(sent), readTarget(encoded)];
}

export function segmentsOf(path: string): string[] {
  return path === '/' ? [] : path.slice(1).split('/');
}

/** Every value of a query parameter, also in the `name[]` forms that extended parsers merge. */
export function queryValues({ path, search }: Target, name: string): string[] {
  const afterSemicolon = path.includes(';') ? path.slice(path.indexOf(';') + 1) + search : '';
  return [search, afterSemicolon]
    .flatMap((query) => [...new URLSearchParams(query)])
    .filter(([key]) => key === name || /^\[?([^[\]]*)/.exec(key)![1] === name)
    .map(([, value]) => value);
}

function readingsOf(sent: readonly string[]): string[][] {
  const decoded = sent.map((segment) => {
    const text = decodeSegment(segment);
    if (text === undefined) throw badPath('must have valid percent-encoding');
    return text;
  });
  // Express matches what was sent, and a client has no choice but to encode some characters.
  const literal = sent.map((segment, at) =>
    isOnlySpelling(segment, decoded[at]!) ? decoded[at]! : segment,
  );
  return [literal, decoded, withoutEmpty(literal), withoutEmpty(decoded), asFilePath(decoded)];
}

function isOnlySpelling(sent: string, decoded: string): boolean {
  return encodeURI(decoded) === sent.replace(/%../g, (escape) => escape.toUpperCase());
}

function withoutEmpty(segments: readonly string[]): string[] {
  return segments.filter((segment) => segment !== '');
}

/** A file server decodes first and splits afterwards, on Windows at "\" too. */
function asFilePath(decoded: readonly string[]): string[] {
  const resolved: string[] = [];
  for (const segment of withoutEmpty(decoded.flatMap((text) => text.split(/[/\\]/)))) {
    if (segment === '..') resolved.pop();
    else if (segment !== '.') resolved.push(segment);
  }
  return resolved;
}

function badPath(message: string): AuthError {
  return invalidInput([{ path: 'url', message }]);
}
