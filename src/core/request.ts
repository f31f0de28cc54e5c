import type { IncomingHttpHeaders } from 'node:http';

/** The platform's request, as far as Express and Fastify agree on it. */
export interface AuthRequest {
  /** Header names are in lower case. */
  readonly headers: IncomingHttpHeaders;
  /** In upper case. */
  readonly method: string;
  /** The path and query. */
  readonly url: string;
  /** The client's address, by the host's proxy setting. */
  readonly ip?: string | undefined;
  /** `'http'` or `'https'`, by the host's proxy setting. */
  readonly protocol?: string | undefined;
  /** The host name without its port, by the host's proxy setting. */
  readonly hostname?: string | undefined;
  /** The route's parameters. */
  readonly params?: unknown;
  /** The parsed body, on a controller's route. */
  readonly body?: unknown;
  /** The body as sent, on a controller's route of an app created with `rawBody: true`. */
  readonly rawBody?: Buffer | undefined;
  /** The connection. */
  readonly socket?: { readonly destroyed: boolean; readonly remoteAddress?: string | undefined };
}

export function headerOf(request: AuthRequest, lowerCaseName: string): string | undefined {
  const value = request.headers[lowerCaseName];
  return Array.isArray(value) ? value.join(', ') : value;
}

export function paramOf(request: Pick<AuthRequest, 'params'>, name: string): unknown {
  return (request.params as Record<string, unknown> | undefined)?.[name];
}

function mediaTypeOf(request: AuthRequest): string {
  return (request.headers['content-type'] ?? '').split(';', 1)[0]!.trim().toLowerCase();
}

/** For a request of Node's own, such as a WebSocket's upgrade, the socket's address. */
export function ipOf(request: AuthRequest | undefined): string | undefined {
  return request?.ip ?? request?.socket?.remoteAddress;
}

export function hasJsonBody(request: AuthRequest): boolean {
  return /^application\/([\w.-]+\+)?json$/.test(mediaTypeOf(request));
}

export function hasFormBody(request: AuthRequest): boolean {
  return mediaTypeOf(request) === 'application/x-www-form-urlencoded';
}

/**
 * What a request that this package has made up stands for. A `handshake` opens a connection, whose
 * credentials are read again for each `message` and each `recheck`. An `rpc` is a microservice's
 * message.
 */
export type Occasion = 'handshake' | 'message' | 'recheck' | 'rpc';

export const OCCASION = Symbol('occasion');

/** `undefined` for a real request. */
export function occasionOf(request: AuthRequest): Occasion | undefined {
  // On Express's request, reading a property that is absent takes far longer than asking for it.
  return Object.hasOwn(request, OCCASION)
    ? (request as { [OCCASION]?: Occasion })[OCCASION]
    : undefined;
}
