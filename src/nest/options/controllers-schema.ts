import { z } from 'zod';
import type { Access } from '../../core/access.js';
import { access, allowedRoles } from './field-schemas.js';
import { optionGroup, switchable } from './parse-options.js';

const path = z.string().regex(/^[^?#*\\\s{}()]*$/, 'must be a path, such as "api/people"');

const AUTH_ROUTES = [
  'me',
  'api-key',
  'password',
  'token',
  'revoke',
  'login',
  'logout',
  'sessions',
  'sign-up',
  'sign-up/confirm',
  'password/forgot',
  'password/reset',
  'email',
  'email/confirm',
  'two-factor',
  'two-factor/confirm',
] as const;

const authRoute = z.enum(AUTH_ROUTES, `must be one of: ${AUTH_ROUTES.join(', ')}`);

const usersWrite = z.union(
  [
    z.literal('denyAll'),
    allowedRoles.refine((roles) => !roles.includes('**'), 'must name roles, not "**"'),
  ],
  "must be a list of roles or 'denyAll'",
);

export interface MountedControllers {
  prefix: string;
  auth: false | { path: string; apiKeyPath: string; except: readonly string[] };
  users: false | { path: string; read?: Access | undefined; write?: Access | undefined };
  /** Whether `auth` and `users` have the routes that list and end sign-ins. */
  sessions: boolean;
  items: false | { path: string; read: Access; write?: Access | undefined };
}

const schemas = new Map<boolean, z.ZodType<MountedControllers>>();

export function controllersSchema(hasOwnUserStore: boolean): z.ZodType<MountedControllers> {
  if (!schemas.has(hasOwnUserStore)) schemas.set(hasOwnUserStore, makeSchema(hasOwnUserStore));
  return schemas.get(hasOwnUserStore)!;
}

function makeSchema(hasOwnUserStore: boolean): z.ZodType<MountedControllers> {
  const group = optionGroup({
    prefix: path.default(''),
    auth: switchable(
      optionGroup({
        path: path.default('auth'),
        apiKeyPath: path.default('api-key'),
        except: z.array(authRoute).default([]),
      }),
      true,
    ),
    users: switchable(
      optionGroup({
        path: path.default('users'),
        read: access.optional(),
        write: usersWrite.optional(),
      }),
      !hasOwnUserStore,
    ),
    sessions: z.boolean().default(false),
    items: switchable(
      optionGroup({
        path: path.default('items'),
        read: access.default('authenticated'),
        write: access.optional(),
      }),
      !hasOwnUserStore,
    ),
  });
  return switchable(group, true).transform(
    (mounted) =>
      mounted || { prefix: '', auth: false, users: false, sessions: false, items: false },
  );
}
