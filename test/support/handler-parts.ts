import { Logger, Scope } from '@nestjs/common';
import {
  ApplicationConfig,
  HttpAdapterHost,
  LazyModuleLoader,
  ModuleRef,
  ModulesContainer,
} from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import { from, isObservable, lastValueFrom, type Observable } from 'rxjs';
import { invalidCredentials } from '../../src/core/errors.js';
import { toPrincipal } from '../../src/mechanisms/sign-in.js';
import { DeclaredRules } from '../../src/nest/access/declared-rules.js';
import { AuthGuard } from '../../src/nest/guard/auth.guard.js';
import { buildParts } from './parts.js';

// Each refusal would write a line.
Logger.overrideLogger(false);

/** Nest's record of a class, or of a provider with these fields. */
export function wrapperOf(entry) {
  if (typeof entry !== 'function') return new InstanceWrapper({ token: Symbol(), ...entry });
  return new InstanceWrapper({ token: entry, metatype: entry, instance: new entry() });
}

function moduleOf({ module = class App {}, controllers = [], providers = [], middlewares = [] }) {
  const byToken = (entries) => new Map(entries.map(wrapperOf).map((each) => [each.token, each]));
  const injectables = new Map();
  return {
    metatype: module,
    controllers: byToken(controllers),
    providers: byToken(providers),
    middlewares: byToken(middlewares),
    injectables,
    addInjectable: ({ provide, useValue }) =>
      injectables.set(provide, wrapperOf({ instance: useValue })),
  } as any;
}

/**
 * `buildParts`, with the rules of one module that has these `controllers`, `providers` and
 * `middlewares`. A caller's token or key is its name in `callers`, which gives its roles.
 */
export function buildHandlerParts(options = {}, { standIns = [], ...given }: any = {}) {
  const callers = new Map(Object.entries({ ada: ['ADMIN'], bob: [] as string[] }));
  const principalOf = (id: string, scheme = 'bearer') =>
    toPrincipal({ id, username: id, roles: callers.get(id) ?? [] }, scheme, parts.settings.roles);
  const mechanism = (scheme, read) => ({
    scheme,
    async authenticate({ headers }) {
      const name = read(headers);
      if (name !== undefined && !callers.has(name)) throw invalidCredentials('no such caller');
      return name && principalOf(name, scheme);
    },
  });
  const parts = buildParts(options, {
    schemas: given.schemas,
    mechanisms: [
      mechanism('apiKey', (headers) => headers['x-api-key']),
      mechanism('bearer', ({ authorization }) => authorization && authorization.slice(7)),
    ],
    standIns: [
      [ModuleRef, { get: (token) => get(token), introspect: () => ({ scope: Scope.DEFAULT }) }],
      [HttpAdapterHost, { httpAdapter: { getType: () => 'express', getInstance: () => ({}) } }],
      [LazyModuleLoader, { load: async () => {} }],
      ...standIns,
    ],
  });
  const get: typeof parts.get = parts.get;
  const module = moduleOf(given);
  const rules = new DeclaredRules(get(ModulesContainer).set('app', module), parts.settings);
  parts.put(rules);

  /** Takes a call through its guards and interceptors. As on Nest 11, a message meets no global one. */
  async function begin(kind: string, type, method: string, args: unknown[]) {
    const target = type.prototype[method];
    const context = new ExecutionContextHost(args, type, target);
    context.setType(kind);
    const enhancers = (key, globals) => [
      ...(kind === 'ws' || kind === 'rpc' ? [] : globals),
      ...[type, target]
        .flatMap((holder) => Reflect.getMetadata(key, holder) ?? [])
        .map((name) => module.injectables.get(name).instance),
    ];
    for (const guard of enhancers('__guards__', [get(AuthGuard)]))
      if (!(await guard.canActivate(context))) throw new Error('A guard has answered false.');

    function handle(): Observable<any> {
      const result = target.apply(new type(), args);
      return isObservable(result) ? result : from(Promise.resolve(result));
    }
    const globals = get(ApplicationConfig).getGlobalInterceptors();
    const chain = enhancers('__interceptors__', globals).reduceRight(
      (next, interceptor) => ({ handle: () => interceptor.intercept(context, next) }),
      { handle },
    );
    return { context, results: chain.handle() as Observable<any> };
  }

  /** Gives what the handler returns. */
  const call = async (...given: Parameters<typeof begin>) =>
    lastValueFrom((await begin(...given)).results);

  return { ...parts, module, rules, callers, principalOf, begin, call };
}

/** As `outcomeOf`, for a refusal that has become one of Nest's exceptions. */
export async function answerTo(call: Promise<unknown> | (() => unknown)) {
  try {
    await (typeof call === 'function' ? call() : call);
    return 'allowed';
  } catch (error: any) {
    const code = (error.extensions ?? error.getError?.())?.errorCode;
    if (!code) throw error;
    return code;
  }
}
