import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { methodsOf, type Class } from '../../core/classes.js';
import { removeControllers } from '../internals/container.js';
import { declaredPathOf } from '../internals/route-paths.js';
import { controllersSchema } from '../options/controllers-schema.js';
import type { Feature, Group } from '../options/feature.js';
import { PARSED_ONCE } from '../options/parse-options.js';
import type { Settings } from '../options/settings.js';
import { endpointOf } from './endpoint.js';

const GROUPS: readonly Group[] = ['auth', 'users', 'items'];

type MountCondition = (settings: Settings) => unknown;

const conditions = new WeakMap<object, MountCondition[]>();

/** For a controller that needs more of the options than its feature does. */
export function MountedIf(condition: MountCondition): (type: object) => void {
  return (type) => void conditions.set(type, [...(conditions.get(type) ?? []), condition]);
}

/** Every controller that could be on. Nest wants them before the options are all known. */
export function possibleControllers(
  features: readonly Feature[],
  fixed: { controllers?: unknown; userStore?: unknown },
): Type[] {
  // A wrong option mounts nothing here, and `Settings` then says what is wrong.
  const mounts = controllersSchema(fixed.userStore !== undefined).safeParse(
    fixed.controllers,
    PARSED_ONCE,
  ).data;
  return GROUPS.flatMap((group) =>
    features.flatMap(({ controllers, isMounted }) => {
      const [mount, make] = [mounts?.[group], controllers?.[group]];
      if (!mount || !make) return [];
      const types = [
        make({ ...mount, path: `${mounts!.prefix}/${mount.path}` } as never, mounts!),
      ].flat();
      for (const type of types) {
        if ('except' in mount) leaveOut(type, mount.except);
        MountedIf((settings) => settings.controllers[group] && (isMounted?.(settings) ?? true))(
          type,
        );
      }
      return types;
    }),
  );
}

function leaveOut(type: Class, defaultPaths: readonly string[]): void {
  for (const method of methodsOf(type)) {
    const path = endpointOf({ type, method })?.defaultPath ?? declaredPathOf(type, method);
    if (defaultPaths.includes(path)) Reflect.deleteProperty(type.prototype as object, method);
  }
}

/** Takes out of the app those that the whole options turn off, before Nest builds them. */
export function dropUnusedControllers(modules: ModulesContainer, settings: Settings): void {
  removeControllers(
    modules,
    (type) => conditions.get(type)?.some((holds) => !holds(settings)) ?? false,
  );
}
