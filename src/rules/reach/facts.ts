import { parseRange } from '../../core/address-range.js';
import { AddressList } from '../address-list.js';

/** Something that is true or false of one call. */
export type Fact =
  | { kind: 'signedIn' | 'scoped' | 'https' | 'twoFactor' }
  /** An outside issuer's caller is no member, unless its ids are the app's own. */
  | { kind: 'localId' }
  /** A key with roles of its own may lack a role by which its owner is a member. */
  | { kind: 'inForce'; name: string }
  | { kind: 'role' | 'permission' | 'path' | 'query'; name: string }
  | { kind: 'owner'; id: Id }
  | { kind: 'policy'; name: string; id: Id }
  /** `peers` are the membership's roles. They are for the words, and no part of the fact. */
  | { kind: 'memberRole'; name: string; memberOf: string; id: Id; peers: readonly string[] }
  | { kind: Choice; among: readonly string[] };

/** A call has one value of each of these, so that their facts depend on each other. */
export type Choice = 'scheme' | 'method' | 'address' | 'signInAge';

/** A parameter or an argument. In two paths, one name can stand for different segments. */
export interface Id {
  name: string;
  place: number | string;
}

export interface Claim<Of extends Fact = Fact> {
  fact: Of;
  isTrue: boolean;
}

/** The calls of which all these claims hold. */
export type Case = readonly Claim[];

export type FactOf<Kind extends Fact['kind']> = Fact & { kind: Kind };

/** Stands for every value that no fact names. */
export const OTHER = Symbol('any other value');

export function claimsOf<Kind extends Fact['kind']>(all: Case, kind: Kind): Claim<FactOf<Kind>>[] {
  return all.filter((claim): claim is Claim<FactOf<Kind>> => claim.fact.kind === kind);
}

export function factsOf<Kind extends Fact['kind']>(
  all: Case,
  kind: Kind,
  isTrue: boolean,
): FactOf<Kind>[] {
  return claimsOf(all, kind).flatMap((claim) => (claim.isTrue === isTrue ? [claim.fact] : []));
}

/** The values that fit a case. A range stands for its addresses that are in no smaller one. */
export function valuesLeft(all: Case, kind: Choice): (string | typeof OTHER)[] {
  const claims = claimsOf(all, kind);
  const named = new Set(claims.flatMap(({ fact }) => fact.among));
  return [...named, OTHER as typeof OTHER].filter((value) =>
    claims.every(({ fact, isTrue }) => isTrue === (value !== OTHER && isAmong(value, fact))),
  );
}

export function isAmong(value: string, { kind, among }: FactOf<Choice>): boolean {
  if (kind === 'signInAge') return among.some((seconds) => Number(value) <= Number(seconds));
  if (kind !== 'address') return among.includes(value);
  const { address, bits } = parseRange(value)!;
  return among.some(
    (range) => parseRange(range)!.bits <= bits && new AddressList([range]).has(address),
  );
}
