import { functionOf, type Class } from '../../core/classes.js';
import { namesController } from '../../rules/rule.js';
import { isGateway } from '../internals/handler-kinds.js';
import type { Settings } from '../options/settings.js';
import type { Handler } from './handler-index.js';
import { classMarks } from './marks.js';
import { isPermitAll } from './method-rule.js';

export function unannotated(
  handlers: readonly Handler[],
  { options, ruleSet }: Settings,
): string[] {
  if (!options.requireAnnotations) return [];
  const rules = ruleSet?.controllerRules.filter(({ replaces }) => replaces) ?? [];
  const names = handlers
    .filter(({ hasRule }) => !hasRule)
    .filter(({ type }) => !rules.some((rule) => namesController(rule, type)))
    .map(({ name }) => name);
  if (names.length === 0) return [];
  return [
    `"requireAnnotations" is on, and these handlers have no rule: ${names.join(', ')}. ` +
      'Give each @PermitAll, @Authenticated, @RolesAllowed or @DenyAll.',
  ];
}

export function rulesForNoController(
  controllers: readonly Class[],
  { ruleSet }: Settings,
): string[] {
  return (ruleSet?.controllerRules ?? [])
    .filter((rule) => !controllers.some((type) => namesController(rule, type)))
    .map(({ name }) => `The option ${name} names no controller of this app. Import its module.`);
}

/** A mixin copies a base class's handlers, and a rule that names that class does not go with them. */
export function rulesLostInCopies(handlers: readonly Handler[], { ruleSet }: Settings): string[] {
  return (ruleSet?.controllerRules ?? []).flatMap((rule) => {
    const base = rule.controller!;
    const isServed = handlers.some(({ type }) => type.prototype === base.prototype);
    if (isServed || rule.access === 'permitAll') return [];
    return handlers
      .filter(({ type, method }) => functionOf(type, method) === functionOf(base, method))
      .filter(({ type }) => !ruleSet!.controllerRules.some((any) => namesController(any, type)))
      .map(
        ({ name, type }) =>
          `${name} is a copy of a method of ${base.name}, and the option ${rule.name} does not ` +
          `reach it. Add a rule for ${type.name}.`,
      );
  });
}

export function handlerProblems(handler: Handler, settings: Settings): string[] {
  // Nest skips global guards for gateways on version 11 and in hybrid apps, so none is relied on.
  if (handler.kind === 'message' && !isPermitAll(handler) && !getsCredentials(handler, settings))
    return [noCredentials(handler.name, handler.type)];
  if (handler.schemes?.length !== 0) return [];
  return [`${handler.name} inherits @AuthSchemes lists that have no scheme in common. Change one.`];
}

/** A gateway with no handlers still takes connections. */
export function idleGatewayProblems(type: Class, { options }: Settings): string[] {
  if (options.live) return [];
  const marks = classMarks(type);
  const isOpen = marks.length > 0 && marks.every(({ rule }) => rule?.access === 'permitAll');
  return isOpen ? [] : [noCredentials(type.name, type)];
}

/** Whether the options bring credentials to this kind of handler. */
export function getsCredentials({ kind, type }: Handler, { options }: Settings): boolean {
  if (kind === 'message') return Boolean(isGateway(type) ? options.live : options.microservices);
  return kind !== 'subscription' || Boolean(options.live);
}

function noCredentials(name: string, type: Class): string {
  const [kind, option] = isGateway(type)
    ? ['WebSocket', 'live']
    : ['microservice', 'microservices'];
  return (
    `${name} takes ${kind} messages, which carry no credentials unless the option "${option}" is ` +
    'on. Set it, or mark this @PermitAll() and check its callers yourself.'
  );
}
