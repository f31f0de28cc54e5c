import { z } from 'zod';
import { parseRange } from '../../core/address-range.js';

const names = z.array(z.string());
const ranges = z.array(z.string().refine((range) => parseRange(range) !== undefined));
const access = z.union([z.enum(['permitAll', 'identify', 'authenticated', 'denyAll']), names]);

const filter = z
  .strictObject({ path: z.string(), methods: names, query: z.record(z.string(), z.string()) })
  .partial();

// Strict, because a field of a later version could let someone in or keep someone out.
const condition = z
  .strictObject({
    access,
    owner: z.string(),
    ownerSchemes: names,
    permissions: names,
    anyScope: z.literal(true),
    schemes: names,
    memberOf: z.string(),
    policy: z.string(),
    id: z.string(),
    hide: z.literal(true),
    freshSeconds: z.number(),
    twoFactor: z.literal(true),
    twoFactorFor: names,
    onlyFrom: ranges,
    anonymousFrom: ranges,
    https: z.literal(true),
    when: filter,
    unless: z.array(filter),
  })
  .partial()
  .required({ access: true });

const conditions = z.union([access.transform((access) => [{ access }]), z.array(condition)]);

/** An `AccessCondition` of which every field is understood. */
export type Condition = z.infer<typeof condition>;
export type Filter = z.infer<typeof filter>;

/** A route's `access` as a list of conditions; `undefined` if any part of it is unknown. */
export function conditionsIn(routeAccess: unknown): Condition[] | undefined {
  return conditions.safeParse(routeAccess).data;
}

/** The membership whose roles count in the route's other conditions. */
export function joiningMembership(all: readonly Condition[]): Condition | undefined {
  return all.findLast(({ memberOf }) => memberOf !== undefined);
}

export function rolesIn({ access }: Condition): readonly string[] {
  return typeof access === 'string' ? [] : access;
}

export function admitsScopes({ permissions, anyScope }: Condition): boolean {
  return permissions !== undefined || anyScope === true;
}
