import { isUint8Array } from 'node:util/types';
import { z } from 'zod';
import { ANY_USER } from '../../../core/roles.js';
import { describeWrongType, line, name } from '../../../management/input.js';
import { optionGroup } from '../../options/parse-options.js';
import type { Settings } from '../../options/settings.js';

export const MIN_KEY_BYTES = 32;
const MAX_APP_NAME_LENGTH = 64;

/** A second factor, by the codes of an authenticator app. */
export interface TwoFactorOptions {
  /** Random, and of 32 bytes or more each. Secrets are encrypted with the first, and read with any. */
  encryptionKeys: readonly (string | Uint8Array)[];
  /** Names the account in the authenticator app. `pages.title`, or else `realm`, unless given. */
  appName?: string;
  /** Roles that count for a local user only after a sign-in with a second factor. */
  requiredFor?: readonly string[];
}

const encryptionKey = z.custom<string | Uint8Array>(
  (key) =>
    (typeof key === 'string' || isUint8Array(key)) && Buffer.byteLength(key) >= MIN_KEY_BYTES,
  `must have at least ${MIN_KEY_BYTES} bytes. Make one with: openssl rand -base64 32`,
);

export const twoFactorSchema = optionGroup({
  encryptionKeys: z.array(encryptionKey).min(1, 'must list a key'),
  appName: line
    .pipe(z.string().regex(/^[^:]+$/, 'must not be empty or have a colon, which apps misread'))
    .pipe(
      z.string().max(MAX_APP_NAME_LENGTH, `must have at most ${MAX_APP_NAME_LENGTH} characters`),
    )
    .optional(),
  requiredFor: z
    .array(name.refine((role) => role !== ANY_USER, 'must be a role, or nobody could enrol'))
    .default([]),
});

type TwoFactorSettings = z.output<typeof twoFactorSchema>;

// Not a union, whose error would not say what is wrong inside the object.
const falseOrSettings = z.unknown().transform((given, context) => {
  if (given === false) return false;
  const { data, error } = twoFactorSchema.safeParse(given === true ? {} : given, {
    error: describeWrongType,
  });
  for (const issue of error?.issues ?? []) context.addIssue({ ...issue });
  return data as TwoFactorSettings;
});

/** Left out is not the same as `false`, which lets enrolled users in without a code. */
export const twoFactorOptions = { twoFactor: falseOrSettings.optional() };

export function twoFactorOf(settings: Settings): TwoFactorSettings | undefined {
  return settings.of(twoFactorOptions).twoFactor || undefined;
}
