import { z } from 'zod';
import { isSendableKey } from '../core/api-key.js';
import type { NewUser } from '../core/database.js';
import { MAX_LIVE_KEYS } from '../core/key-store.js';
import { MANAGED_METHODS, type ManagedUserStore } from '../core/managed-user-store.js';
import { foldUsername } from '../core/text.js';
import type { UserStore } from '../core/user-store.js';
import { missingMethods } from './capabilities.js';
import type { Management } from './context.js';
import { describeWrongType, line, name } from './input.js';
import { keyPermissions, keyRanges } from './key-input.js';
import { newKeyRecord, newUserRecord } from './records.js';
import { password, userProfile } from './user-input.js';

const UNSET = 'is there but empty or undefined, as from an unset variable. Set it, or leave it out';

const secret = z.custom<string>(
  isSendableKey,
  'must be printable ASCII, and not empty or undefined',
);

const keyWithSettings = z.strictObject({
  apiKey: secret,
  name: line.optional(),
  permissions: keyPermissions.optional(),
  onlyFrom: keyRanges.optional(),
});

/** Not a union, whose error would not say what is wrong with the form that was meant. */
const seedKey = z.unknown().transform((given, context) => {
  const isObject = typeof given === 'object' && given !== null;
  const schema = isObject ? keyWithSettings : secret.transform((apiKey) => ({ apiKey }));
  const { data, error } = schema.safeParse(given, { error: describeWrongType });
  for (const issue of error?.issues ?? []) context.addIssue({ ...issue });
  return data as z.output<typeof keyWithSettings>;
});

const seedUser = userProfile
  .extend({
    password: password.optional(),
    passwordHash: z.string().min(1, UNSET).optional(),
    apiKeys: z.array(seedKey).max(MAX_LIVE_KEYS).optional(),
    tenant: name.nullish(),
  })
  .refine((user) => user.password === undefined || user.passwordHash === undefined, {
    message: 'has both a "password" and a "passwordHash". Keep one',
  });

/** Runs before the schema, which cannot tell `undefined` from absent. */
const noUnsetSecret = z.unknown().superRefine((user, context) => {
  const fields = Object(user) as Record<string, unknown>;
  for (const field of ['password', 'passwordHash']) {
    if (field in fields && !fields[field]) {
      context.addIssue({ code: 'custom', path: [field], message: UNSET });
    }
  }
});

export const seedUsers = z.array(noUnsetSecret.pipe(seedUser)).superRefine((users, context) => {
  const names = new Set<string>();
  const keys = new Set<string>();
  users.forEach((user, index) => {
    const repeats = (field: string, what: string): void =>
      context.addIssue({ code: 'custom', path: [index, field], message: `repeats ${what}` });
    const tenantAndName = JSON.stringify([user.tenant ?? null, foldUsername(user.username)]);
    if (names.has(tenantAndName)) repeats('username', 'an earlier name, compared without case');
    names.add(tenantAndName);
    for (const { apiKey } of user.apiKeys ?? []) {
      if (keys.has(apiKey)) repeats('apiKeys', 'an earlier key');
      keys.add(apiKey);
    }
  });
});

type SeedUser = z.output<typeof seedUser>;

/** The methods that a store would need to take the users. */
export function missingForSeed(store: UserStore): string[] {
  return missingMethods(store, [...MANAGED_METHODS, 'seed']);
}

/** Writes the users into a store that has never had any. Resolves to whether it did. */
export async function seed(users: readonly SeedUser[], management: Management): Promise<boolean> {
  const { database, isBundled } = management;
  const store = management.userStore as Partial<ManagedUserStore>;
  if (users.length === 0 || !store.seed) return false;
  if (isBundled && (await database.users.hasHadUsers())) return false;

  const entries: NewUser[] = [];
  for (const { password, passwordHash = null, apiKeys = [], tenant = null, ...profile } of users) {
    const hash = password ? await management.hashPassword(password, { tenant }) : passwordHash;
    const keys = apiKeys.map((key) => newKeyRecord(key.apiKey, { ...key, vouchedBy: 'app' }));
    entries.push({ user: newUserRecord(profile, hash), tenant, keys });
  }
  if (isBundled) return database.users.seed(entries);

  if (!(await store.seed(entries.map(({ user, tenant }) => ({ user, tenant }))))) return false;
  for (const { user, tenant, keys = [] } of entries.filter((entry) => entry.keys?.length)) {
    const { id, username } = (await management.userStore.findByUsername(user.username, {
      tenant,
    }))!;
    const owner = { id: String(id), username, tenant, external: true };
    for (const key of keys) await database.keys.add(owner, key);
  }
  return true;
}
