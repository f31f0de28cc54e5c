import type { Principal } from '../../core/principal.js';
import { occasionOf, type AuthRequest } from '../../core/request.js';
import { splitTarget } from '../../rules/target.js';

// Not a property: adding one to Express's request costs more than checking a key.
const principals = new WeakMap<object, Principal | undefined>();
const sentUrls = new WeakMap<object, string>();
const REPLY = Symbol('reply');

/** Express's request, Fastify's, or Node's own as Fastify hands it to middleware. */
export interface HttpRequest extends AuthRequest {
  readonly originalUrl?: string;
  readonly host?: string | undefined;
  readonly query?: unknown;
  readonly raw?: object;
  readonly res?: HttpResponse;
  /** The route that the router chose, on Express and on Fastify. */
  readonly route?: { readonly path?: unknown };
  readonly routeOptions?: { readonly url?: string | undefined };
  user?: unknown;
  [REPLY]?: HttpResponse;
}

/** Express's response or Fastify's reply. */
export interface HttpResponse {
  status(code: number): unknown;
  header(name: string, value: string | string[]): unknown;
  /** Node's own, which Express's `header` ends in, and all that Fastify's middleware has. */
  setHeader?(name: string, value: string | string[]): unknown;
  send(body?: unknown): unknown;
  append?(name: string, value: string): unknown;
  readonly headersSent?: boolean;
}

/** The one object that middleware and guards share for a request, on both platforms. */
export function rawOf(request: HttpRequest): object {
  // On Express's request, reading a property that is absent takes far longer than asking for it.
  return (Object.hasOwn(request, 'raw') && request.raw) || request;
}

/** Before any rewriting, and with the path that the app is mounted under. */
export function sentUrlOf(request: HttpRequest): string {
  return sentUrls.get(rawOf(request)) ?? request.originalUrl ?? request.url;
}

/** Fastify's middleware plug-in overwrites `originalUrl` with the result of `rewriteUrl`. */
export function keepSentUrl(request: HttpRequest): void {
  const { url, originalUrl = url } = request;
  if (originalUrl !== url) sentUrls.set(rawOf(request), originalUrl);
}

/** Fastify's request does not lead to its reply, which a later refusal needs for its headers. */
export function linkResponse(request: HttpRequest, response: HttpResponse): void {
  if (!request.res) request[REPLY] = response;
}

export function responseOf(request: HttpRequest): HttpResponse | undefined {
  return request.res ?? request[REPLY];
}

export function setHeader(response: HttpResponse, name: string, value: string | string[]): void {
  if (response.headersSent) return;
  if (response.setHeader) response.setHeader(name, value);
  else response.header(name, value);
}

/** Keeps the cookies that the host has set. Fastify's `header` does that by itself. */
export function addCookie(response: HttpResponse, cookie: string): void {
  if (response.append) response.append('Set-Cookie', cookie);
  else response.header('Set-Cookie', cookie);
}

export function keepOutOfCaches(response: HttpResponse): void {
  response.header('Cache-Control', 'no-store');
}

export function setPrincipal(request: HttpRequest, principal: Principal | undefined): void {
  // No other guard can write to a request that this package has made up.
  if (!occasionOf(request))
    principals.set(rawOf(request), principal ?? checkedPrincipalOf(request));
  // Last, since a new property makes the next read of each other one slow.
  if (principal) request.user = principal;
}

export function checkedPrincipalOf(request: HttpRequest): Principal | undefined {
  return occasionOf(request)
    ? (request.user as Principal | undefined)
    : principals.get(rawOf(request));
}

/** Where no credentials were read, `request.user` is whatever another guard has put there. */
export function principalOf(request: HttpRequest): Principal | undefined {
  return principals.has(rawOf(request))
    ? checkedPrincipalOf(request)
    : (request.user as Principal | undefined);
}

/** The method and the path, as the log and the events name a request. */
export function targetOf(request: HttpRequest): string {
  return `${request.method} ${splitTarget(sentUrlOf(request)).path}`;
}

export type Middleware = (
  request: HttpRequest,
  response: HttpResponse,
  next: (error?: unknown) => void,
) => void;
