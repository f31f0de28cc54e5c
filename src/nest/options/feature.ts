import type { InjectionToken, Provider, Type } from '@nestjs/common';
import type { z } from 'zod';
import type { Access } from '../../core/access.js';
import type { Mechanism } from '../../mechanisms/mechanism.js';
import type { MountedControllers } from './controllers-schema.js';
import type { Switch } from './feature-switches.js';
import type { Settings } from './settings.js';

export type Group = 'auth' | 'users' | 'items';

/** A group's entry in the `controllers` option. Its `path` has the prefix. */
export type Mount<Name extends Group> = Exclude<MountedControllers[Name], false>;

/** What a feature finds in its options, beyond their shape. */
export interface Findings {
  /** The roles that each option names, which must exist. */
  roles?: [option: string, access: Access][];
  /** The options that need the `tenant` option. */
  tenants?: string[];
  /** What is allowed, and still worth a line in the log. */
  warnings?: string[];
  /** For OpenAPI: by status, what else a request with a user may be answered. */
  refusals?: Record<number, string>;
}

/** How a folder of `features/` plugs in. */
export interface Feature {
  options?: z.ZodRawShape;
  review?(settings: Settings): Findings;
  /** Beside its mechanism. `fixed` holds the options known before any factory runs. */
  providers(fixed: Record<string, unknown>): Provider[];
  /** Only of a feature that is always loaded. */
  exports?: InjectionToken[];
  mechanism?: Type<Mechanism>;
  /** Each app gets classes of its own, so that two apps can differ in paths and rules. */
  controllers?: {
    [Name in Group]?: (mount: Mount<Name>, all: MountedControllers) => Type | Type[];
  };
  /** Whether its controllers are served; always unless given. */
  isMounted?(settings: Settings): boolean;
}

/** A feature that only an app with one of these options gets. */
export type OptionalFeature = { neededBy: readonly Switch[] } & (
  { feature: Feature } | { load(): Promise<Feature> }
);
