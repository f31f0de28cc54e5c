import type { AbstractHttpAdapter } from '@nestjs/core';

interface Layer {
  name: string;
  handle: (...args: never[]) => unknown;
  route?: { stack: { handle: object }[] };
}

const CHECKS_ITSELF = Symbol('checks itself');
const BODY_PARSERS = ['jsonParser', 'urlencodedParser'];
/** Express knows an error handler by its four parameters. */
const ERROR_HANDLER_LENGTH = 4;

/** Keeps `useBeforeEachLayer` from putting anything before this middleware. */
export function checkingItself<Handle extends object>(middleware: Handle): Handle {
  return Object.assign(middleware, { [CHECKS_ITSELF]: true });
}

/**
 * Runs `middleware` before each of Express's middleware and routes that could serve a request with
 * no check. Express can only append to its stack.
 */
export function useBeforeEachLayer(adapter: AbstractHttpAdapter, middleware: unknown): void {
  adapter.use(middleware);
  const { stack } = adapter.getInstance<{ router: { stack: Layer[] } }>().router;
  const ours = stack.pop()!;
  for (const layer of stack.splice(0)) stack.push(...(needsCheck(layer) ? [ours, layer] : [layer]));
}

function needsCheck({ name, handle, route }: Layer): boolean {
  if (!route) return !(CHECKS_ITSELF in handle) && !servesNothing(name, handle);
  // Nest's own routes have the guard.
  const handler = route.stack[0]?.handle;
  return handler === undefined || !Reflect.hasMetadata('path', handler);
}

/**
 * Every app has some of these before its routes, where each added layer costs every request time.
 * An error handler runs only for a request that has failed, for which Express skips the check.
 */
function servesNothing(name: string, handle: Layer['handle']): boolean {
  if (handle.length === ERROR_HANDLER_LENGTH || BODY_PARSERS.includes(name)) return true;
  // The layer with which Nest's adapter calls its tracing hooks has no name.
  return /this\.onResponseHook[^]*this\.onRequestHook/.test(String(handle));
}
