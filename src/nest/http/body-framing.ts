import { once } from 'node:events';
import { Readable } from 'node:stream';
import { hasJsonBody } from '../../core/request.js';
import { rawOf, type HttpRequest } from './exchange.js';

interface NodeRequest extends Partial<Readable> {
  complete?: boolean;
  /** Only on HTTP/2. */
  stream?: { endAfterHeaders: boolean };
}

/** Whether the request has a body, or may have one that nothing has read. */
export function sendsBody(request: HttpRequest): boolean {
  const length = request.headers['content-length'];
  if (length !== undefined) return Number(length) > 0;
  if (!hasUnknownLength(request)) return false;
  const { readableEnded, readableDidRead } = rawOf(request) as NodeRequest;
  return !readableEnded || readableDidRead !== false;
}

/** Whether the client has yet to send some of the body, which it may put off as long as it likes. */
export function awaitsBody(request: HttpRequest): boolean {
  return (rawOf(request) as NodeRequest).complete === false && sendsBody(request);
}

/** HTTP/2 needs no header to announce a body. */
function hasUnknownLength(request: HttpRequest): boolean {
  const { stream } = rawOf(request) as NodeRequest;
  return request.headers['transfer-encoding'] !== undefined || stream?.endAfterHeaders === false;
}

/** A `preParsing` hook for Fastify, which judges a body by its headers: this makes them true. */
export async function announceBody(
  request: HttpRequest,
  _reply: unknown,
  payload: Readable,
): Promise<Readable> {
  const { headers } = request;
  const mustLook = headers['content-length'] === undefined && hasUnknownLength(request);
  if (mustLook && (await hasData(payload))) {
    headers['transfer-encoding'] = 'chunked';
    return payload;
  }
  if (!mustLook && sendsBody(request)) return payload;

  // Many clients label every request as JSON. Express takes an empty one, and Fastify would not.
  if (hasJsonBody(request)) delete headers['content-type'];
  delete headers['transfer-encoding'];
  headers['content-length'] = '0';
  return Readable.from([]);
}

async function hasData(payload: Readable): Promise<boolean> {
  if (payload.readableLength > 0 || payload.readableEnded) return payload.readableLength > 0;
  const stop = new AbortController();
  const events = ['readable', 'end', 'close'].map((name) => once(payload, name, stop));
  await Promise.race(events).finally(() => stop.abort());
  return payload.readableLength > 0;
}
