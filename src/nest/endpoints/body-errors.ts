import type { AbstractHttpAdapter } from '@nestjs/core';
import { invalidInput } from '../../core/errors.js';
import { segmentsOf, splitTarget } from '../../rules/target.js';
import type { RouteTable } from '../access/route-table.js';
import { announceBody } from '../http/body-framing.js';
import type { HttpRequest } from '../http/exchange.js';
import { toHttpException } from '../http/http-errors.js';
import { isBundledController } from './endpoint.js';

// A body that the host's parser refuses, on a bundled route, gets the documented error. The parser's
// own message quotes the body, which may hold a password.

const TOO_LARGE = 413;
const PARSER_CODE = /^(entity|charset|encoding|parameters|querystring|request)\.|^FST_ERR_CTP_|^Z_/;

interface FastifyRoute {
  method: string | string[];
  url: string;
  errorHandler?: (error: unknown) => never;
  preParsing?: unknown;
}

/** To be called before Nest registers the routes. */
export function translateFastifyBodyErrors(adapter: AbstractHttpAdapter, table: RouteTable): void {
  if (adapter.getType() !== 'fastify') return;
  const bundled = table.routes.filter(({ controller }) => isBundledController(controller));
  const server = adapter.getInstance<{ addHook(name: string, hook: unknown): void }>();
  server.addHook('onRoute', (route: FastifyRoute) => {
    if (!bundled.some(({ method, path }) => method === route.method && path === route.url)) return;
    route.errorHandler = (error) => {
      throw translate(error);
    };
    route.preParsing = [route.preParsing ?? [], announceBody].flat();
  });
}

/** To be called after the routes. Before them, even an error handler slows every request down. */
export function translateExpressBodyErrors(adapter: AbstractHttpAdapter, table: RouteTable): void {
  if (adapter.getType() === 'fastify') return;
  adapter.use(
    (error: unknown, request: HttpRequest, _: unknown, next: (error: unknown) => void) => {
      const [route] = table.at(request.method, segmentsOf(splitTarget(request.url).path));
      next(route && isBundledController(route.controller) ? translate(error) : error);
    },
  );
}

function translate(error: unknown): unknown {
  const { name, type, code, statusCode } = Object(error) as Record<string, unknown>;
  // Fastify 5.4 gives broken JSON no code.
  const isFromParser =
    PARSER_CODE.test(String(type ?? code)) || (name === 'SyntaxError' && statusCode === 400);
  if (!isFromParser || Number(statusCode) >= 500) return error;
  const isTooLarge = statusCode === TOO_LARGE;
  const message = isTooLarge
    ? 'The body is too large.'
    : 'The body is not valid JSON or form data.';
  return toHttpException(invalidInput([{ path: '', message }]), isTooLarge ? TOO_LARGE : undefined);
}
