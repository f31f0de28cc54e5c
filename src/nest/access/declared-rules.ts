import type { ModulesContainer } from '@nestjs/core';
import {
  classOfInstance,
  functionOf,
  lineageOf,
  methodsOf,
  type Class,
  type MethodName,
} from '../../core/classes.js';
import { failOnProblems } from '../../core/errors.js';
import { classesOf, classOf, listOf, providersOf, type Wrapper } from '../internals/container.js';
import {
  isGateway,
  isLifecycleHook,
  kindOf,
  type HandlerKind,
} from '../internals/handler-kinds.js';
import type { Settings } from '../options/settings.js';
import { additionProblems } from './addition-problems.js';
import { labelMarkedMethods, originsOf, type Origin } from './copies.js';
import { defaultFor, HandlerIndex, type Handler } from './handler-index.js';
import {
  handlerProblems,
  idleGatewayProblems,
  rulesForNoController,
  rulesLostInCopies,
  unannotated,
} from './handler-problems.js';
import { markProblems } from './mark-problems.js';
import { hasMethodMarks, markedClasses, ownMarks } from './marks.js';
import { isPermitAll, resolveRule, type MethodRule } from './method-rule.js';
import * as misplaced from './misplaced-rules.js';

const CONNECTION_HOOK = 'handleConnection';

/** Every rule that the app's decorators set, resolved once at start-up. It reads only classes. */
export class DeclaredRules {
  readonly index = new HandlerIndex();
  /** Methods with a rule that no guard stands before. */
  readonly providerMethods: MethodRule[] = [];
  /** With the `live` option: what each gateway asks of a connection. */
  readonly connections: Handler[] = [];
  private readonly scanned = new Set<Class>();
  /** For the prototype of each of the app's classes, those whose rules it has taken in. */
  private readonly sources = new Map<unknown, Set<unknown>>();
  private readonly allSources = new Set<unknown>();
  private readonly unseen = new WeakMap<Origin, MethodRule>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly settings: Settings,
  ) {
    this.scan();
    const controllers = classesOf(listOf(modules, 'controllers'));
    failOnProblems([
      ...unannotated(this.index.all, settings),
      ...rulesForNoController(controllers, settings),
      ...rulesLostInCopies(this.index.all, settings),
    ]);
  }

  /** Takes in the classes that are new since the last scan. */
  scan(): void {
    labelMarkedMethods();
    failOnProblems([
      ...[...this.modules.values()].flatMap(({ metatype }) => misplaced.onModule(metatype)),
      ...classesOf(listOf(this.modules, 'middlewares')).flatMap(misplaced.onMiddleware),
    ]);
    failOnProblems([
      ...listOf(this.modules, 'controllers').flatMap((wrapper) => this.addWrapped(wrapper, true)),
      ...providersOf(this.modules).flatMap((wrapper) => this.addWrapped(wrapper, false)),
      ...(this.index.has('operation') ? misplaced.onGraphqlModels() : []),
    ]);
  }

  addProvider(type: Class): void {
    failOnProblems(this.add(type, false));
  }

  /** The rule of a method called on `self`, unless start-up has already seen to that call. */
  ruleOfUnseen(origin: Origin, self: unknown): MethodRule | undefined {
    const seen = this.sources.get(Object.getPrototypeOf(self ?? {})) ?? this.allSources;
    if (seen.has(origin.type.prototype)) return undefined;
    if (!this.unseen.has(origin)) this.unseen.set(origin, this.resolve(origin.type, origin.method));
    return this.unseen.get(origin);
  }

  /** Whether the process has a class with rules that the app does not provide. */
  hasUnseenRules(): boolean {
    return markedClasses().some(({ prototype }) => !this.allSources.has(prototype));
  }

  /** For a call that carries no credentials, where the default access counts for nothing. */
  isOpenMethod(type: Class, target: object): boolean {
    const method = methodsOf(type).find((name) => functionOf(type, name) === target);
    return (
      method !== undefined &&
      !this.index.isAmbiguous(type) &&
      isPermitAll(this.resolve(type, method))
    );
  }

  /** A constructor may return an object of another class, which shows only once it has run. */
  private addWrapped(wrapper: Wrapper, isController: boolean): string[] {
    const [type, actual] = [classOf(wrapper), classOfInstance(wrapper.instance)];
    const problems = type ? this.add(type, isController) : [];
    if (!type || !actual || actual.prototype === type.prototype) return problems;
    const losesRules = isController || ownMarks(type) !== undefined;
    return [
      ...problems,
      ...(losesRules ? misplaced.onReplacedInstance(type, actual.name) : this.add(actual, false)),
    ];
  }

  private add(type: Class, isController: boolean): string[] {
    if (this.scanned.has(type)) return [];
    const sources = sourcesOf(type);
    const problems = sources.flatMap((source) => markProblems(source, this.settings.roles));
    if (problems.length > 0) return problems;
    this.scanned.add(type);
    const prototypes = new Set(
      sources.flatMap(lineageOf).map(({ prototype }): unknown => prototype),
    );
    this.sources.set(type.prototype, prototypes);
    for (const prototype of prototypes) this.allSources.add(prototype);

    const others: MethodName[] = [];
    for (const method of methodsOf(type)) {
      const kind = kindOf(type, method);
      if (!kind || (kind === 'route' && !isController)) {
        others.push(method);
        continue;
      }
      const handler = this.toHandler(this.resolve(type, method), kind);
      this.index.add(handler);
      problems.push(
        ...handlerProblems(handler, this.settings),
        ...additionProblems(handler, this.settings),
        ...misplaced.onData(type, method),
      );
    }
    const hasOwnHandlers = this.index.handlersOf(type).length > 0;
    if (isGateway(type) && !hasOwnHandlers)
      problems.push(...idleGatewayProblems(type, this.settings));
    if (isGateway(type) && this.settings.options.live) problems.push(...this.addConnection(type));

    const hasHandlers = isController || isGateway(type) || hasOwnHandlers;
    if (sources.flatMap(lineageOf).some(ownMarks)) {
      problems.push(...misplaced.onUnreachableMethods(type));
      problems.push(...this.addMethods(type, others, hasHandlers));
    }
    return problems;
  }

  private addConnection(type: Class): string[] {
    const handler = {
      ...this.toHandler(this.resolve(type, CONNECTION_HOOK), 'message'),
      name: type.name,
    };
    this.connections.push(handler);
    return [...misplaced.onConnectionHooks(type), ...additionProblems(handler, this.settings)];
  }

  /** The rule of a class with handlers is for its handlers, and not for their helpers. */
  private addMethods(type: Class, methods: readonly MethodName[], hasHandlers: boolean): string[] {
    const isMarked = (method: MethodName): boolean =>
      [{ type, method }, ...originsOf(type, method)].some((place) =>
        hasMethodMarks(place.type, place.method),
      );
    const rules = methods
      .filter((name) => isMarked(name) || !(hasHandlers || isLifecycleHook(name)))
      .map((name) => this.resolve(type, name));
    this.providerMethods.push(
      ...rules.filter(({ conditions }) => conditions.some(({ access }) => access !== 'permitAll')),
    );
    return rules.flatMap(misplaced.onProviderMethod);
  }

  private resolve(type: Class, method: MethodName): MethodRule {
    return resolveRule(type, method, this.settings.roles.admin);
  }

  private toHandler(method: MethodRule, kind: HandlerKind): Handler {
    const byDefault = method.usesDefault ? [{ access: defaultFor(kind, this.settings) }] : [];
    const standing = [...method.conditions, ...byDefault];
    const marks = ownMarks(method.type)?.get(method.method) ?? [];
    const policies = method.additions.flatMap(({ can }) => can ?? []);
    return {
      ...method,
      kind,
      isBundled: marks.some(({ decorator }) => decorator === undefined),
      memberships: method.additions.flatMap(({ memberOf }) => memberOf ?? []),
      policies: policies.sort((a, b) => Number(b.hide) - Number(a.hide)),
      schemes: method.schemes ?? this.settings.options.defaultSchemes,
      standing,
      isOpen: standing.every(({ access }) => access === 'permitAll'),
    };
  }
}

/** The class, and those that mixins have copied methods from. */
function sourcesOf(type: Class): Class[] {
  const origins = methodsOf(type).flatMap((method) => originsOf(type, method));
  return [...new Set([type, ...origins.map((origin) => origin.type)])];
}
