import type { IncomingHttpHeaders } from 'node:http';
import { OCCASION, type Occasion } from '../../../core/request.js';
import type { HttpRequest } from '../../http/exchange.js';
import type { ProxyTrust } from '../../internals/proxy-trust.js';

/** As much as Node allows for all the headers of a request. */
const MAX_CREDENTIAL_LENGTH = 16_384;

/** The request that opened a connection, as Node gave it. */
export interface Upgrade {
  readonly headers: IncomingHttpHeaders;
  readonly url?: string | undefined;
  readonly socket?: { remoteAddress?: string | undefined; encrypted?: boolean };
}

/**
 * What a connection keeps of its first request. `authorization` is what the client sent in the
 * protocol's own handshake, since a browser cannot set a WebSocket's headers.
 */
export function handshakeOf(
  { headers: sent, url = '/', socket }: Upgrade,
  proxies: ProxyTrust,
  authorization: unknown,
): HttpRequest {
  const given =
    typeof authorization === 'string' && authorization !== '' ? authorization : undefined;
  const own = given?.slice(0, MAX_CREDENTIAL_LENGTH) ?? fromSubprotocols(sent);
  const headers = own === undefined ? sent : { ...sent, authorization: own };
  const peer = { remoteAddress: socket?.remoteAddress, encrypted: socket?.encrypted === true };
  return {
    headers,
    url,
    method: 'GET',
    params: {},
    ...proxies.clientOf(headers, peer),
    // A polling client's first request may be over long before its connection is.
    socket: { remoteAddress: peer.remoteAddress, destroyed: false },
  };
}

/** The same for a stream, whose request the platform has seen. */
export function snapshotOf(request: HttpRequest): HttpRequest {
  const { headers, url, method, params, ip, protocol, host, hostname } = request;
  const socket = { remoteAddress: request.socket?.remoteAddress, destroyed: false };
  return { headers, url, method, params, ip, protocol, host, hostname, socket };
}

/** A new object each time, so that nothing which is kept for a request outlives one check. */
export function requestFor(occasion: Occasion, handshake: HttpRequest): HttpRequest {
  // Field by field, since a spread would cost a message as much as looking its user up.
  const { headers, url, method, params, ip, protocol, host, hostname, socket } = handshake;
  const request = {
    headers,
    url,
    method,
    params,
    ip,
    protocol,
    host,
    hostname,
    socket,
    user: undefined,
    [OCCASION]: occasion,
  };
  return request;
}

/** A name that is sent twice gives a list, which is no id. */
export function queryOf({ url }: HttpRequest): Record<string, unknown> {
  const search = new URLSearchParams(url.slice(url.indexOf('?') + 1 || url.length));
  const query = new Map<string, string | string[]>();
  for (const [name, value] of search) query.set(name, query.has(name) ? [] : value);
  return Object.fromEntries(query);
}

/** `new WebSocket(url, ['bearer', token])` */
function fromSubprotocols(headers: IncomingHttpHeaders): string | undefined {
  const offered = headers['sec-websocket-protocol']?.split(',').map((name) => name.trim()) ?? [];
  const at = offered.indexOf('bearer');
  return at >= 0 && offered[at + 1] ? `Bearer ${offered[at + 1]}` : undefined;
}
