import { z } from 'zod';
import { name } from '../../management/input.js';
import type { Settings } from './settings.js';

/** The tenants in which strangers may become users: a list, or a test that must give `true`. */
type Tenants = readonly string[] | ((tenant: string) => boolean | Promise<boolean>);

export const tenantsOption: z.ZodType<Tenants> = z.union(
  [
    z.array(name).min(1, 'must name at least one tenant'),
    z.custom<Tenants>((value) => typeof value === 'function'),
  ],
  'must be a list of tenants or a function of the tenant',
);

/** A client names its own tenant, so without this option it could make one up, or join any. */
export function tenantsProblems(
  option: string,
  tenants: Tenants | undefined,
  { options }: Settings,
): string[] {
  if (options.tenant && !tenants) {
    return [
      `The option "${option}" is required with "tenant". Give the tenants that are open to it, ` +
        'as a list or a function.',
    ];
  }
  return tenants && !options.tenant ? [`The option "${option}" needs the "tenant" option.`] : [];
}

/** `tenants` is absent only in an app without tenants. */
export async function admitsTenant(
  tenants: Tenants | undefined,
  tenant: string | null,
): Promise<boolean> {
  if (!tenants || tenant === null) return !tenants && tenant === null;
  return typeof tenants === 'function'
    ? (await tenants(tenant)) === true
    : tenants.includes(tenant);
}
