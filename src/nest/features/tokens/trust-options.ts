import { z } from 'zod';
import { roleName } from '../../../management/input.js';
import { aFunction, isHttpUrl, text, token } from '../../options/field-schemas.js';
import { optionGroup } from '../../options/parse-options.js';
import { hasTenantId, TENANT_ID } from './issuer-pattern.js';
import { MIN_SECRET_BYTES } from './signing-key.js';

/** An outside issuer whose access tokens are accepted. */
export interface TrustOptions {
  /**
   * The exact `iss` claim, where `{tenantid}` stands for the token's `tid` and needs `verify`. Its
   * keys are found by discovery unless `jwksUri` or `secret` is set.
   */
  issuer: string;
  /** The claim `audienceClaim` must hold this, or one of these. */
  audience: string | readonly string[];
  /** The only roles that this issuer can grant. */
  roles: readonly string[];
  /** Where its public keys are. */
  jwksUri?: string;
  /** For its HMAC tokens; at least 32 bytes. Beside `jwksUri`, both kinds of token pass. */
  secret?: string | Uint8Array;
  /** The header in which its tokens arrive bare, in place of `Authorization`. */
  header?: string;
  /** `aud` unless given. Cognito uses `client_id`. */
  audienceClaim?: string;
  /** Gives `Principal.id`; `sub` unless given. */
  idClaim?: string;
  /** `roles` unless given. It may be nested (`realm_access.roles`), a URL, or `scope`. */
  rolesClaim?: string;
  /** `sub` unless given. */
  usernameClaim?: string;
  /** The claim that holds the caller's tenant. */
  tenantClaim?: string;
  /** Says that its subjects are the ids in the app's tables, so that they can be members and pass policies. */
  localIds?: boolean;
  /** Narrows which of the issuer's tokens are accepted, as to one repository. Only `true` passes. */
  verify?(claims: Readonly<Record<string, unknown>>): boolean | Promise<boolean>;
}

export const secret = z
  .custom<string | Uint8Array>(
    (value) => typeof value === 'string' || ArrayBuffer.isView(value),
    'must be a string or a Buffer',
  )
  .refine(
    (value) => Buffer.byteLength(value) >= MIN_SECRET_BYTES,
    `must have at least ${MIN_SECRET_BYTES} bytes. Make one with: openssl rand -base64 32`,
  )
  .refine(
    (value) => !Buffer.from(value).includes('-----BEGIN'),
    'holds a PEM key, which is no HMAC secret',
  );

export function problem(
  context: z.RefinementCtx,
  message: string,
  ...path: (string | number)[]
): void {
  context.addIssue({ code: 'custom', message, path });
}

export const trustEntry = optionGroup({
  issuer: text,
  audience: z.union(
    [text, z.array(text).min(1, 'must not be empty')],
    'is required, as text or a list',
  ),
  roles: z.array(roleName),
  jwksUri: z.string().refine(isHttpUrl, 'must be an HTTP or HTTPS URL').optional(),
  secret: secret.optional(),
  header: token.toLowerCase().optional(),
  audienceClaim: text.default('aud'),
  idClaim: text.optional(),
  rolesClaim: text.default('roles'),
  usernameClaim: text.default('sub'),
  tenantClaim: text.optional(),
  localIds: z.boolean().default(false),
  verify: aFunction<(claims: Record<string, unknown>) => unknown>().optional(),
}).superRefine(({ issuer, jwksUri, secret, verify }, context) => {
  const isDiscovered = secret === undefined && jwksUri === undefined;
  if (isDiscovered && !isHttpUrl(issuer)) {
    problem(context, 'must be a URL, unless "jwksUri" or "secret" is set', 'issuer');
  } else if (isDiscovered && hasTenantId(new URL(issuer).host)) {
    problem(context, `is needed, since the issuer has ${TENANT_ID} in its host`, 'jwksUri');
  }
  if (/\{tenant[-_]?id\}/i.test(issuer.replaceAll(TENANT_ID, ''))) {
    problem(context, `must spell its placeholder ${TENANT_ID}`, 'issuer');
  }
  if (hasTenantId(issuer) && !verify) {
    problem(context, `is needed with ${TENANT_ID}, or anyone's tenant could sign in`, 'verify');
  }
  if (jwksUri !== undefined && hasTenantId(jwksUri)) {
    problem(context, `must be one address for all tenants, with no ${TENANT_ID}`, 'jwksUri');
  }
});

export type TrustSettings = z.output<typeof trustEntry>;

/** Where the search for public keys starts. An entry with only a `secret` has none. */
export function keysAddressOf({ issuer, jwksUri, secret }: TrustSettings): string | undefined {
  return jwksUri ?? (secret === undefined ? issuer : undefined);
}
