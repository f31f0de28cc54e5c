import type { KeyObject } from 'node:crypto';
import { z } from 'zod';
import { isLoopbackHost } from '../../../core/address.js';
import { failOnProblems } from '../../../core/errors.js';
import type { Findings } from '../../options/feature.js';
import { aboveZero, text, token, wholeNumber } from '../../options/field-schemas.js';
import { optionGroup, switchable } from '../../options/parse-options.js';
import type { Settings } from '../../options/settings.js';
import { apiKeyOptions } from '../api-keys/api-key-options.js';
import { fromPrivateKey, fromSecret } from './signing-key.js';
import { keysAddressOf, problem, secret, trustEntry, type TrustOptions } from './trust-options.js';

export type { TrustOptions };

/** Bearer tokens: the app's own, with `secret` or `privateKey`, and those of issuers in `trust`. */
export interface JwtOptions {
  /** Signs with HS256; at least 32 bytes. */
  secret?: string | Uint8Array;
  /** An RSA, EC or Ed25519 key, as PEM or a `KeyObject`. */
  privateKey?: string | Uint8Array | KeyObject;
  /** 900 unless given. */
  ttlSeconds?: number;
  /** The `iss` claim; `nest-roles-allowed` unless given. */
  issuer?: string;
  /** The `aud` claim. */
  audience?: string;
  /** Another word that is accepted before a token, beside `Bearer`, such as `Token`. */
  headerPrefix?: string;
  /** The leeway for `exp` and `nbf`; 0 unless given, and at most 300. */
  clockToleranceSeconds?: number;
  /** Gives each token a sign-in, which can be refreshed, listed and ended; off unless given. */
  refresh?:
    | boolean
    | {
        /** Ends a sign-in that is not used; 30 days unless given. */
        idleSeconds?: number;
        /** Ends a sign-in however much it is used; 90 days unless given. */
        maxSeconds?: number;
        /** How long a spent refresh token still gives its successor; 30 unless given. */
        graceSeconds?: number;
        /** One more ends the user's least recently used sign-in; 10,000 unless given. */
        maxPerUser?: number;
      };
  /** Lets an OAuth 2 client trade an API key for a token; off unless given. */
  clientCredentials?: boolean;
  /** Outside issuers. */
  trust?: readonly TrustOptions[];
}

const DEFAULT_ISSUER = 'nest-roles-allowed';
const MAX_CLOCK_TOLERANCE_SECONDS = 300;
const TOLERANCE_RANGE = `must be a whole number from 0 to ${MAX_CLOCK_TOLERANCE_SECONDS}`;

const DAY_SECONDS = 86_400;
const SIGNING_OPTIONS = [
  'ttlSeconds',
  'issuer',
  'audience',
  'refresh',
  'clientCredentials',
] as const;

const refreshSchema = optionGroup({
  idleSeconds: aboveZero.default(30 * DAY_SECONDS),
  maxSeconds: aboveZero.default(90 * DAY_SECONDS),
  graceSeconds: z.number().min(0, 'must be 0 or more').default(30),
  maxPerUser: wholeNumber.default(10_000),
});

export type RefreshSettings = z.output<typeof refreshSchema>;

export const jwtSchema = optionGroup({
  secret: secret.optional(),
  privateKey: z.custom<string | Uint8Array | KeyObject>().optional(),
  ttlSeconds: wholeNumber.optional(),
  issuer: text.optional(),
  audience: text.optional(),
  headerPrefix: token
    .toLowerCase()
    .refine((word) => word !== 'basic', 'must not be "Basic", which comes before a password')
    .optional(),
  clockToleranceSeconds: z
    .int(TOLERANCE_RANGE)
    .min(0, TOLERANCE_RANGE)
    .max(MAX_CLOCK_TOLERANCE_SECONDS, TOLERANCE_RANGE)
    .default(0),
  refresh: switchable(refreshSchema, false),
  clientCredentials: z.boolean().default(false),
  trust: z.array(trustEntry).default([]),
})
  .superRefine((jwt, context) => {
    const keys = [jwt.secret, jwt.privateKey].filter((key) => key !== undefined).length;
    if (keys === 2) problem(context, 'has both a "secret" and a "privateKey". Keep one');
    if (keys === 0 && (jwt.trust.length === 0 || 'secret' in jwt || 'privateKey' in jwt)) {
      problem(context, 'needs a "secret", a "privateKey" or "trust". Is a variable unset?');
    }
    for (const option of keys === 0 ? SIGNING_OPTIONS : []) {
      if (!jwt[option]) continue;
      problem(context, 'is for tokens signed here: set "secret" or "privateKey"', option);
    }
    const issuers = keys === 0 ? [] : [jwt.issuer ?? DEFAULT_ISSUER];
    jwt.trust.forEach(({ issuer }, index) => {
      const message = `repeats the issuer ${JSON.stringify(issuer)}. Keep one entry for each`;
      if (issuers.includes(issuer)) problem(context, message, 'trust', index, 'issuer');
      issuers.push(issuer);
    });
  })
  .transform(
    ({ secret, privateKey, ttlSeconds = 900, issuer = DEFAULT_ISSUER, audience, ...rest }) => {
      const key =
        privateKey === undefined ? secret && fromSecret(secret) : fromPrivateKey(privateKey);
      return { ...rest, own: key ? { key, ttlSeconds, issuer, audience } : undefined };
    },
  );

export const jwtOptions = { jwt: switchable(jwtSchema, false) };

type JwtSettings = z.output<typeof jwtSchema>;

const TURNED_OFF: JwtSettings = {
  trust: [],
  own: undefined,
  refresh: false,
  clientCredentials: false,
  clockToleranceSeconds: 0,
};

/** With `own` where the app signs tokens itself. */
export function jwtOf(settings: Settings): JwtSettings {
  return settings.of(jwtOptions).jwt || TURNED_OFF;
}

export function readsAuthorization({ own, trust }: JwtSettings): boolean {
  return own !== undefined || trust.some(({ header }) => header === undefined);
}

export function reviewJwtOptions(settings: Settings): Findings {
  failOnProblems([...headerProblems(settings), ...keyProblems(settings)]);
  const { trust } = jwtOf(settings);
  return {
    roles: trust.map(({ roles }, at) => [`jwt.trust[${at}].roles`, roles]),
    tenants: trust.flatMap(({ tenantClaim }, at) =>
      tenantClaim ? `jwt.trust[${at}].tenantClaim` : [],
    ),
    warnings: trust
      .filter((entry) => isPlainHttpBeyondLoopback(keysAddressOf(entry)))
      .map(
        ({ issuer }) => `The keys of ${issuer} come over plain HTTP, where they can be replaced.`,
      ),
  };
}

function headerProblems(settings: Settings): string[] {
  const jwt = jwtOf(settings);
  const { header: key, clientIdHeader } = settings.of(apiKeyOptions).apiKey || {};
  const { header: tenant } = Object(settings.options.tenant) as { header?: string };
  const taken = ['authorization', 'cookie', key, clientIdHeader, tenant];
  const problems = jwt.trust.flatMap(({ header }, at) =>
    header && taken.some((name) => name?.toLowerCase() === header)
      ? `The option "jwt.trust[${at}].header" must be a header of its own: ${header} has another use.`
      : [],
  );
  if (jwt.headerPrefix && !readsAuthorization(jwt)) {
    problems.push('The option "jwt.headerPrefix" has no effect: every issuer has a "header".');
  }
  return problems;
}

function keyProblems(settings: Settings): string[] {
  return jwtOf(settings).clientCredentials && !settings.of(apiKeyOptions).apiKey
    ? [
        'The option "jwt.clientCredentials" needs API keys, which are the secrets of its clients. Remove "apiKey: false".',
      ]
    : [];
}

function isPlainHttpBeyondLoopback(url: string | undefined): boolean {
  if (url === undefined) return false;
  const { protocol, hostname } = new URL(url);
  return protocol === 'http:' && !isLoopbackHost(hostname);
}
