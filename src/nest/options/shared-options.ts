import type { ExecutionContext } from '@nestjs/common';
import { z } from 'zod';
import type { UserStore } from '../../core/user-store.js';
import type { Management } from '../../management/context.js';
import { name, permissionName, roleName } from '../../management/input.js';
import { DEFAULT_MIN_PASSWORD_LENGTH } from '../../management/user-input.js';
import type { AuthMechanism } from '../../mechanisms/mechanism.js';
import type { TenantSource } from '../../mechanisms/tenant.js';
import { MAX_PASSWORD_BYTES } from '../../passwords/hashing.js';
import {
  aboveZero,
  access,
  aFunction,
  classOrInstance,
  text,
  token,
  wholeNumber,
} from './field-schemas.js';
import { membershipsSchema } from './memberships-option.js';
import { optionGroup, switchable } from './parse-options.js';
import { publicUrl } from './public-url.js';
import { rulesSchema } from './rules-schema.js';

const origin = z
  .string()
  .refine(
    (value) => /^[a-z][\w+.-]*:\/\/[^/?#*@\s]+\/?$/i.test(value) && URL.canParse(value),
    'must be an origin, such as "https://app.example", with no path or wildcard',
  )
  // An app's own scheme, such as `capacitor:`, has no origin by the URL standard.
  .transform((value) =>
    /^https?:/i.test(value) ? new URL(value).origin : value.replace(/\/$/, ''),
  );

const tenantPlace = z.union([z.strictObject({ param: text }), z.strictObject({ header: token })]);

const tenant = z.custom<TenantSource>(
  (value) => typeof value === 'function' || tenantPlace.safeParse(value).success,
  'must be { param }, { header } or a function of the request',
);

/** The options that belong to no one feature. */
export const sharedOptions = {
  database: text.optional(),
  userStore: classOrInstance<UserStore>('findByUsername').optional(),
  imports: z.array(z.unknown()).optional(),
  // Read on its own, before any factory runs.
  controllers: z.unknown().optional(),
  defaultAccess: access.default('authenticated'),
  defaultSchemes: z.array(token).min(1, 'must name at least one scheme').optional(),
  requireAnnotations: z.boolean().default(false),
  roles: z.array(roleName).optional(),
  adminRole: roleName.optional(),
  roleHierarchy: z.record(roleName, z.array(roleName)).optional(),
  permissions: z.record(name, z.array(permissionName)).optional(),
  memberships: membershipsSchema,
  realm: z
    .string()
    .regex(/^[ -~]+$/, 'must be printable ASCII')
    .default('api'),
  passwords: optionGroup({
    minLength: wholeNumber
      .max(MAX_PASSWORD_BYTES, `must be at most ${MAX_PASSWORD_BYTES}`)
      .default(DEFAULT_MIN_PASSWORD_LENGTH),
    maxAgeDays: aboveZero.optional(),
    check: aFunction<Management['checkPassword']>().optional(),
  }).prefault({}),
  publicUrl: publicUrl.optional(),
  trustedOrigins: z.array(origin).default([]),
  mechanisms: z.array(classOrInstance<AuthMechanism>('authenticate')).default([]),
  rules: rulesSchema,
  tenant: tenant.optional(),
  // These two decide which handlers may have a rule, so start-up reads them before their features.
  live: switchable(
    optionGroup({ recheckSeconds: aboveZero.max(3600, 'must be at most 3600').default(10) }),
    false,
  ),
  microservices: switchable(
    optionGroup({
      credentials: aFunction<(context: ExecutionContext) => unknown>().optional(),
    }),
    false,
  ),
};
