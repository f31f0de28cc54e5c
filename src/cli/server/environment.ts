import { z } from 'zod';
import { TENANT } from '../../core/public-url.js';
import { countCodePoints, quote, toNfc } from '../../core/text.js';
import { DEFAULT_MIN_PASSWORD_LENGTH, password } from '../../management/user-input.js';
import { sender, smtpUrl } from '../../nest/features/accounts/accounts-options.js';
import { jwtSchema } from '../../nest/features/tokens/jwt-options.js';
import { MIN_KEY_BYTES } from '../../nest/features/two-factor/two-factor-options.js';
import { publicUrl } from '../../nest/options/public-url.js';
import { sharedOptions } from '../../nest/options/shared-options.js';
import { DEFAULT_DATABASE_URL } from '../default-database.js';
import { Failure } from '../failure.js';
import type { Terminal } from '../terminal.js';

const MAX_PORT = 65_535;
const MAX_HOPS = 16;
const MAIL_VARIABLES = ['SMTP_URL', 'MAIL_FROM', 'PUBLIC_URL'] as const;

// An empty value is often a variable that a script forgot to set, so it never means the default.
const filled = z.string().min(1, { error: 'is empty. Set it, or unset it', abort: true });

const port = filled
  .refine(
    (text) => /^\d+$/.test(text) && Number(text) <= MAX_PORT,
    `must be a whole number from 0 to ${MAX_PORT}`,
  )
  .transform(Number);

const host = filled.refine(
  (text) => z.union([z.ipv6(), z.hostname()]).safeParse(text).success,
  'must be an address or a host name, such as 127.0.0.1, 0.0.0.0 or ::',
);

const adminPassword = filled
  .pipe(password)
  .refine(
    (text) => countCodePoints(toNfc(text)) >= DEFAULT_MIN_PASSWORD_LENGTH,
    `must have at least ${DEFAULT_MIN_PASSWORD_LENGTH} characters`,
  );

const jwtSecret = filled.superRefine((secret, context) => {
  const [issue] = jwtSchema.safeParse({ secret }).error?.issues ?? [];
  if (issue) context.addIssue(issue.message);
});

const twoFactorKeys = filled
  .transform((text) => text.split(',').map((key) => key.trim()))
  .refine(
    (keys) => keys.every((key) => Buffer.byteLength(key) >= MIN_KEY_BYTES),
    `must be keys of at least ${MIN_KEY_BYTES} bytes, joined by commas. ` +
      'Make one with "openssl rand -base64 32"',
  );

const serverUrl = filled
  .pipe(publicUrl)
  .refine((url) => !url.includes(TENANT), `must not have ${TENANT}: the server has no tenants`);

const addressOrRange = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]);

const trustProxy = z.string().transform((text, context) => {
  if (/^\d+$/.test(text) && Number(text) <= MAX_HOPS) return Number(text);
  const ranges = entriesOf(text);
  for (const range of ranges) {
    if (!addressOrRange.safeParse(range).success) {
      context.addIssue(
        `must be a hop count up to ${MAX_HOPS}, or addresses and CIDR ranges, not ${quote(range)}`,
      );
    } else if (range.endsWith('/0')) {
      context.addIssue(`has ${quote(range)}, which would let any client choose its own address`);
    }
  }
  return ranges;
});

const corsOrigins = z.string().transform((text, context) =>
  entriesOf(text).flatMap((entry, at) => {
    const { data = [], error } = sharedOptions.trustedOrigins.safeParse([entry]);
    if (error) context.addIssue(`entry ${at + 1} ${error.issues[0]!.message}`);
    return data;
  }),
);

const variables = z.object({
  PORT: port.default(3000),
  HOST: host.default('127.0.0.1'),
  DATABASE_URL: filled.default(DEFAULT_DATABASE_URL),
  ADMIN_PASSWORD: adminPassword.optional(),
  JWT_SECRET: jwtSecret.optional(),
  TWO_FACTOR_KEY: twoFactorKeys.optional(),
  PUBLIC_URL: serverUrl.optional(),
  SMTP_URL: filled.pipe(smtpUrl).optional(),
  MAIL_FROM: filled.pipe(sender).optional(),
  TRUST_PROXY: trustProxy.default([]),
  CORS_ORIGINS: corsOrigins.default([]),
});

export type Environment = z.output<typeof variables> & {
  /** Where the database's URL came from, for messages. */
  databaseSource: string;
};

/** Fails with one line that names each wrong variable, and shows no secret. */
export function readEnvironment(env: Terminal['env'], database: string | undefined): Environment {
  const databaseSource = database === undefined ? 'DATABASE_URL' : '--database';
  const { data, error } = variables.safeParse({
    ...env,
    DATABASE_URL: database ?? env.DATABASE_URL,
  });
  const lines = [
    ...(error?.issues ?? []).map(
      ({ path: [name], message }) =>
        `${name === 'DATABASE_URL' ? databaseSource : String(name)} ${message}`,
    ),
    ...missingForMail(env),
  ];
  if (data && lines.length === 0) return { ...data, databaseSource };
  throw new Failure(`${lines.join('. ')}.`);
}

function missingForMail(env: Terminal['env']): string[] {
  const given = (['SMTP_URL', 'MAIL_FROM'] as const).find((name) => env[name]);
  const missing = MAIL_VARIABLES.filter((name) => env[name] === undefined);
  return given && missing.length > 0 ? [`${given} needs ${missing.join(' and ')} too`] : [];
}

function entriesOf(list: string): string[] {
  return list.split(',').flatMap((entry) => entry.trim() || []);
}
