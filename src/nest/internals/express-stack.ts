import type { AbstractHttpAdapter } from '@nestjs/core';

interface Layer {
  name: string;
  handle: object;
  route?: { stack: { handle: object }[] };
}

const CHECKS_ITSELF = Symbol('checks itself');
/** What Nest adds to every app. They serve nothing, and each layer costs every request time. */
const BODY_PARSERS = ['jsonParser', 'urlencodedParser'];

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
  if (!route) return !(CHECKS_ITSELF in handle) && !BODY_PARSERS.includes(name);
  // Nest's own routes have the guard.
  const handler = route.stack[0]?.handle;
  return handler === undefined || !Reflect.hasMetadata('path', handler);
}
