import { HttpException } from '@nestjs/common';
import {
  keepSentUrl,
  rawOf,
  type HttpRequest,
  type HttpResponse,
  type Middleware,
} from '../http/exchange.js';
import { runFastifyCors } from '../internals/host-cors.js';

type ErrorHandler = (error: unknown, request: HttpRequest, reply: HttpResponse) => unknown;

interface FastifyRoute {
  errorHandler?: ErrorHandler;
}

export interface FastifyServer {
  addHook(name: 'onRequest', hook: Middleware): void;
  addHook(name: 'onRoute', hook: (route: FastifyRoute) => void): void;
  errorHandler: ErrorHandler;
}

/** What Fastify needs for the URL rules to run as middleware. */
export function addUrlRuleHooks(server: FastifyServer): void {
  server.addHook('onRequest', describeForMiddleware);
  server.addHook('onRoute', (route) => leadRefusalsToNest(route, server));
}

/** Middleware gets Node's own request, which has no `host`: on HTTP/2 not even as a header. */
const describeForMiddleware: Middleware = (request, _response, next) => {
  keepSentUrl(request);
  if (request.headers.origin) Object.assign(rawOf(request), { host: request.host });
  next();
};

/** Hands our refusals to Nest's filters, also on the routes of a plug-in that loaded before Nest. */
function leadRefusalsToNest(route: FastifyRoute, server: FastifyServer): void {
  const own = route.errorHandler;
  route.errorHandler = function (error, request, reply) {
    if (!hasExtensions(error)) {
      return own ? own.call(this, error, request, reply) : Promise.reject(error as Error);
    }
    const answer = async (): Promise<unknown> => server.errorHandler(error, request, reply);
    // As Fastify does, an error of the handler itself is sent on.
    runFastifyCors(
      server,
      request,
      reply,
      () => void answer().catch((failure) => reply.send(failure)),
    );
    return undefined;
  };
}

/** True of all our refusals. Wider than `isRefusal`, which also asks for an error code. */
function hasExtensions(error: unknown): boolean {
  return error instanceof HttpException && 'extensions' in error;
}
