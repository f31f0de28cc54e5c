import type { UserAttributes } from './user-attributes.js';
import type { UserRecord } from './user-store.js';

export type { UserAttributes };

/** Who is calling: what `@CurrentUser()` gives, and `request.user`. */
export interface Principal {
  /** The user's id, as a string also where the store's ids are numbers. */
  id: string;
  /** The name as the store spells it. */
  username: string;
  /** The roles in force for this request, with those that `roleHierarchy` implies. */
  roles: readonly string[];
  /** With the `permissions` option: those in force for this request. */
  permissions?: readonly string[];
  /** The permissions that a scoped key or token is limited to, whether or not its owner has them. */
  scope?: readonly string[];
  /** The user's tenant, or `null` outside any. */
  tenant: string | null;
  /** `'basic'`, `'apiKey'`, `'bearer'`, `'session'` or the scheme of a custom mechanism. */
  scheme: string;
  /** The id of the key, when one was used. */
  apiKeyId?: string;
  /** Names the sign-in behind a cookie or a token. It is no secret. */
  sessionId?: string;
  /** `true` after a sign-in with a second factor, and for a token or key that was made then. */
  twoFactor?: boolean;
  /** The outside provider that vouches for the caller, who is then no local user. */
  issuer?: string;
  /** The verified claims of an outside provider's token. */
  claims?: Readonly<Record<string, unknown>>;
  /** The store's own fields. */
  attributes: UserAttributes;
}

// Symbols survive `{ ...principal }`, and stay out of JSON.
const PROOF = Symbol.for('nest-roles-allowed:proof');
const PROVED_AT = Symbol.for('nest-roles-allowed:proved at');

/** What a principal was made from. `app` is the app's own word, as from a custom mechanism. */
export interface Proof {
  readonly kind: 'password' | 'provider' | 'session' | 'key' | 'token' | 'outsideToken' | 'app';
  /** The user as it was when checked. A function, so that logging a principal shows no hash. */
  readonly user?: () => UserRecord;
}

export function withProof(principal: Principal, proof: Proof): Principal {
  return Object.assign(principal, { [PROOF]: proof });
}

/** Also for a principal that has been through JSON, or that a test has made up. */
export function proofOf(principal: Principal & { [PROOF]?: Proof }): Proof {
  if (principal.apiKeyId !== undefined || principal.scheme === 'apiKey') return { kind: 'key' };
  if (principal.issuer !== undefined) return { kind: 'outsideToken' };
  if (principal.scheme === 'bearer') return { kind: 'token' };
  return principal[PROOF] ?? { kind: 'app' };
}

/** Notes when the person behind a sign-in last proved who they are, in milliseconds. */
export function withProvedAt(principal: Principal, provedAt: number | undefined): Principal {
  return provedAt === undefined ? principal : Object.assign(principal, { [PROVED_AT]: provedAt });
}

/** Basic proves it with each request. `undefined` where nobody did, as for a key. */
export function provedAtOf(
  principal: Principal & { [PROVED_AT]?: number },
  now: number,
): number | undefined {
  if (usesApiKey(principal)) return undefined;
  return principal[PROVED_AT] ?? (principal.scheme === 'basic' ? now : undefined);
}

/** Gives `principal` the credential of `original`, if that is a principal or a copy of one. */
export function keepCredential(principal: Principal, original: Partial<Principal>): Principal {
  const { scheme, apiKeyId, sessionId, issuer, claims } = original;
  if (sessionId !== undefined) principal.sessionId = sessionId;
  if (apiKeyId !== undefined) principal.apiKeyId = apiKeyId;
  if (issuer !== undefined) principal.issuer = issuer;
  if (claims !== undefined) principal.claims = claims;
  if (scheme === undefined && !(PROOF in original)) return principal;
  if (original.twoFactor === true) principal.twoFactor = true;
  withProvedAt(principal, provedAtOf(original as Principal, Date.now()));
  return withProof(principal, proofOf(original as Principal));
}

export function usesApiKey(principal: Principal): boolean {
  return proofOf(principal).kind === 'key';
}

/** Whether the caller is the local user with this id. An outside issuer's subject never is. */
export function isLocalUser(principal: Principal | undefined, userId: unknown): boolean {
  return principal != null && principal.id === userId && principal.issuer === undefined;
}
