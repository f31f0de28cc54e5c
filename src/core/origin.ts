import type { KeyObject } from 'node:crypto';
import type { Principal } from './principal.js';

// A function under a symbol: a copy of the principal has it, and no log shows it.
const ORIGIN = Symbol.for('nest-roles-allowed:origin');

type Traced = Partial<Principal> & { [ORIGIN]?: () => Origin };

/** What a local user's principal rests on. Only an app with tokens or sessions notes it. */
export interface Origin {
  /** The user as it was when checked. */
  readonly userId: string;
  stampBy(key: KeyObject | string): string;
  /** The id of the user's second factor, if it has one. */
  readonly enrolment: string | undefined;
  /** For a sign-in: the key of its stamp. */
  stampKey?: KeyObject | string;
  /** For an API key, or a token that stands for one. */
  key?: { hash: string; scope: readonly string[] | undefined };
  /** For a token of this app. */
  token?: { expiresAt: number; isDelegated: boolean };
}

export function withOrigin(principal: Principal, origin: Origin): Principal {
  (principal as Traced)[ORIGIN] = () => origin;
  return principal;
}

export function originOf(principal: Traced): Origin | undefined {
  return principal[ORIGIN]?.();
}

/** For the mechanism that has just made the principal. */
export function addToOrigin(principal: Principal, facts: Partial<Origin>): void {
  const origin = originOf(principal);
  if (origin) Object.assign(origin, facts);
}

/** Gives `principal` the origin of `original`, if that is a principal or a copy of one. */
export function keepOrigin(principal: Principal, original: Traced): Principal {
  const origin = originOf(original);
  return origin ? withOrigin(principal, origin) : principal;
}

export function isDelegated(principal: Principal): boolean {
  return originOf(principal)?.token?.isDelegated ?? false;
}
