import type { CallHandler, CanActivate, NestInterceptor, Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { Observable } from 'rxjs';
import { functionOf, type Class, type MethodName } from '../../core/classes.js';

// Global guards and interceptors reach no gateway on Nest 11, and no handler of a hybrid app without
// `inheritAppConfig`. So these do at start-up what `@UseGuards` and `@UseInterceptors` would have
// done. The metadata names only a class, which each app resolves to its own instance.

const KEYS = { guard: '__guards__', interceptor: '__interceptors__' };
const CAUGHT = '__filterCatchExceptions__';

/**
 * What the metadata names extends this. Another app in the process that shares a class finds the
 * name there too, and builds this in place of an enhancer that it has no use for.
 */
export class IdleEnhancer implements CanActivate, NestInterceptor {
  canActivate(): boolean {
    return true;
  }

  intercept(_context: unknown, next: CallHandler): Observable<unknown> {
    return next.handle();
  }
}

/** Makes an instance known, under its class, to every module. */
export function provideEnhancer(
  modules: ModulesContainer,
  kind: keyof typeof KEYS,
  provide: Type<IdleEnhancer>,
  useValue: CanActivate | NestInterceptor,
): void {
  for (const module of modules.values()) module.addInjectable({ provide, useValue }, kind);
}

/** Puts the enhancer before those that a class or one of its methods has. */
export function useFirst(
  kind: keyof typeof KEYS,
  enhancer: Type<IdleEnhancer>,
  type: Class,
  method?: MethodName,
): void {
  // Nest reads a class's enhancers from `instance.constructor`, which a mixin may have changed.
  const target = method ? functionOf(type, method) : (type.prototype as object).constructor;
  const listed = (Reflect.getMetadata(KEYS[kind], target) as unknown[] | undefined) ?? [];
  if (!listed.includes(enhancer)) Reflect.defineMetadata(KEYS[kind], [enhancer, ...listed], target);
}

/** Whether Nest would give this error to the filter, by what its `@Catch` lists. */
export function catches(filter: object, error: Error): boolean {
  const types = (Reflect.getMetadata(CAUGHT, filter.constructor) ?? []) as Class[];
  return types.length === 0 || types.some((type) => error instanceof type);
}
