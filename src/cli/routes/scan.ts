import type { Type } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { quote } from '../../core/text.js';
import type { RouteAccess } from '../../nest/access/access-matrix.js';
import { INSPECTION } from '../../nest/inspection-token.js';
import type { Inspection } from '../../nest/inspection.js';
import { buildOptions, nestOf, scanModules, type Nest } from '../../nest/internals/app-scanner.js';
import { Failure } from '../failure.js';
import { PACKAGE_NAME } from '../package.js';
import type { Terminal } from '../terminal.js';
import { loadRootModule } from './root-module.js';

/** Which module to read, and what the app's `main.ts` would set. */
export interface ScanOptions {
  export?: string;
  prefix?: string;
  prefixExclude?: string;
  uriVersioning?: boolean;
  defaultVersion?: string;
  all?: boolean;
}

export type AppRoles = ReturnType<Inspection['roles']>;

export interface Scan {
  matrix: RouteAccess[];
  /** `undefined` when the app's copy of this package is too old to say. */
  roles: AppRoles | undefined;
}

type AnyInspection = Omit<Inspection, 'roles'> & Partial<Inspection>;

/** The access matrix of a compiled root module. What the app prints goes to standard error. */
export async function scanMatrix(
  file: string,
  options: ScanOptions,
  { stdout, stderr }: Terminal,
): Promise<Scan> {
  const { write } = stdout;
  stdout.write = stderr.write.bind(stderr);
  try {
    const root = await loadRootModule(file, options.export);
    const nest = await nestOf(file);
    const config = configOf(nest, options);
    const modules = await scanModules(nest, root as Type, config);
    const host = [...modules.values()].find(({ providers }) => providers.has(INSPECTION));
    if (!host)
      throw new Failure(`The module in ${quote(file)} does not import AuthModule.forRoot().`);

    const inspection = host.providers.get(INSPECTION)!.instance as AnyInspection;
    // An older copy of this package would ignore --all, and silently leave resolvers unchecked.
    if (options.all && !inspection.roles) {
      throw new Failure(`--all needs a newer ${PACKAGE_NAME} in the app. Update it there.`);
    }
    const given = host.providers.get(inspection.optionsToken)!;
    await buildOptions(nest, modules, given);
    return {
      matrix: inspection.matrix(given.instance, modules, config, { all: options.all }),
      roles: inspection.roles?.(given.instance),
    };
  } finally {
    stdout.write = write;
  }
}

function configOf(nest: Nest, options: ScanOptions): ApplicationConfig {
  const { prefix = '', prefixExclude, uriVersioning, defaultVersion } = options;
  const config = new nest.ApplicationConfig();
  const excluded = prefixExclude?.split(',').map((path) => path.trim()) ?? [];
  config.setGlobalPrefix(prefix);
  config.setGlobalPrefixOptions({ exclude: nest.mapToExcludeRoute(excluded) });
  if (uriVersioning) config.enableVersioning({ type: nest.VersioningType.URI, defaultVersion });
  return config;
}
