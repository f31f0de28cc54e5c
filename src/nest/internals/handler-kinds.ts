import { functionOf, methodsOf, type Class, type MethodName } from '../../core/classes.js';

/** How a method is called from outside. `message` is a gateway's or a microservice's. */
export type HandlerKind = 'route' | 'operation' | 'field' | 'subscription' | 'message';

const LIFECYCLE_HOOKS: readonly MethodName[] = [
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
];

// Nest exports its metadata keys only from deep paths, most of them in optional packages.
function has(key: string, target: object): boolean {
  return Reflect.getMetadata(key, target) !== undefined;
}

export function isGateway(type: Class): boolean {
  return has('websockets:is_gateway', type);
}

export function isEventStream(type: Class, method: MethodName): boolean {
  return has('__sse__', functionOf(type, method));
}

export function hasGuards(target: object): boolean {
  return has('__guards__', target);
}

export function isGraphqlModel(type: Class): boolean {
  return has('graphql:class_type', type);
}

/** Whether the class is called from outside. Its rule is then for its handlers, not their helpers. */
export function takesCalls(type: Class): boolean {
  const isEntry = has('__controller__', type);
  return isEntry || isGateway(type) || methodsOf(type).some((method) => kindOf(type, method));
}

export function isLifecycleHook(method: MethodName): boolean {
  return LIFECYCLE_HOOKS.includes(method);
}

export function kindOf(type: Class, method: MethodName): HandlerKind | undefined {
  const handler = functionOf(type, method);
  // Start-up asks this of every method of every provider, and most have no metadata at all.
  const keys = Reflect.getMetadataKeys(handler);
  const holds = (key: string): boolean => keys.includes(key) && has(key, handler);
  if (holds('websockets:message_mapping') || holds('microservices:pattern')) return 'message';
  if (holds('path') && holds('method')) return 'route';
  if (holds('graphql:resolve_property') || holds('graphql:resolve_reference')) return 'field';
  const resolves: unknown =
    Reflect.getMetadata('graphql:resolver_type', handler) ??
    Reflect.getMetadata('graphql:resolver_type', type);
  if (resolves === 'Subscription') return 'subscription';
  return resolves === 'Query' || resolves === 'Mutation' ? 'operation' : undefined;
}
