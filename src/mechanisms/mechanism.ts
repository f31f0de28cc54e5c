import type { Principal, UserAttributes } from '../core/principal.js';
import type { AuthRequest } from '../core/request.js';

/** Who a mechanism says is calling. */
export interface Identity {
  /** Becomes `Principal.id`; it passes `@OwnerAllowed` for the local user with that id. */
  id: string | number;
  /** The name to show. */
  username: string;
  /** The roles, before `roleHierarchy` adds to them. */
  roles: readonly string[];
  /** Must equal the request's tenant. */
  tenant?: string | null;
  /** Becomes `Principal.attributes`. */
  attributes?: UserAttributes;
}

/** A way to sign in, for the `mechanisms` option. */
export interface AuthMechanism {
  /** Becomes `Principal.scheme`, and is the name for `@AuthSchemes`. */
  readonly scheme: string;
  /** The `WWW-Authenticate` line; by default the scheme and the realm. */
  readonly challenge?: string;
  /**
   * Gives `undefined` when the request holds no credentials of this kind, the caller when they are
   * valid, and throws an `UnauthorizedException` when they are not.
   */
  authenticate(request: AuthRequest): Identity | undefined | Promise<Identity | undefined>;
}

/** An `AuthMechanism` whose answers are complete, and which refuses with an `AuthError`. */
export interface Mechanism extends AuthMechanism {
  /** Whether the options leave it on. */
  readonly isOn: boolean;
  /** For the test kit, whose principals name their own scheme. */
  readonly answersAnyScheme?: boolean;
  /** For the app's own, which may spend a nonce. */
  readonly isAskedOnce?: boolean;
  /** For credentials that no client asks for, which challenges and OpenAPI then leave out. */
  readonly isUnlisted?: boolean;
  /** Its entries for OpenAPI's `securitySchemes`, which a client must all send. */
  readonly security?: Readonly<Record<string, object>>;
  /** For a scheme that arrives in several ways: one mechanism for each, asked in its place. */
  readonly alternatives?: readonly Mechanism[];
  /** The `WWW-Authenticate` line that says that this request's credentials were refused. */
  challengeAfterRefusal?(request: AuthRequest): string | undefined;
  /** Only for a scheme that people sign in to with a browser: where to send one. */
  signInPage?(request: AuthRequest): string | undefined;
  authenticate(request: AuthRequest): Promise<Principal | undefined> | undefined;
}

/** Throws `INVALID_CREDENTIALS` for a tenant that nobody can be in. */
export type TenantOf = (request: AuthRequest) => string | null;

export function challengeFor(name: string, realm: string): string {
  return `${name} realm="${realm.replace(/["\\]/g, '\\$&')}"`;
}

/** By RFC 6750, this tells a client to get a new token. */
export function invalidToken(realm: string): string {
  return `${challengeFor('Bearer', realm)}, error="invalid_token"`;
}

export function sentIn(place: 'header' | 'cookie', name: string, description: string): object {
  return { type: 'apiKey', in: place, name, description };
}
