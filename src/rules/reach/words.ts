import { word } from './access-text.js';
import {
  claimsOf,
  factsOf,
  isAmong,
  OTHER,
  valuesLeft,
  type Case,
  type Choice,
  type Fact,
  type FactOf,
} from './facts.js';

/** The roles that the callers of a case hold together. */
export function rolesHeld(found: Case): string[] {
  const held = [...factsOf(found, 'role', true), ...factsOf(found, 'memberRole', true)];
  return [...new Set(held.map(({ name }) => word(name)))].sort();
}

/** All that a case says beside who the caller is, such as `over plain HTTP`. */
export function circumstancesOf(found: Case): string[] {
  const phrases = [
    ...memberships(found),
    ...scope(found),
    ...found.flatMap(({ fact, isTrue }) => phraseOf(fact, isTrue) ?? []),
    ...choice(found, 'scheme', 'by', 'by a scheme other than'),
    ...choice(found, 'method', 'for', 'for a method other than'),
    ...addresses(found),
    ...signInAge(found),
  ];
  return [...new Set(phrases)];
}

/** Leaves out each item that says all that another says, since it is only a part of that one. */
export function broadest<Item>(items: readonly Item[], partsOf: (item: Item) => string[]): Item[] {
  const parts = items.map(partsOf);
  const isPartOf = (at: number, other: number): boolean =>
    parts[other]!.every((part) => parts[at]!.includes(part)) &&
    (parts[other]!.length < parts[at]!.length || other < at);
  return items.filter((_, at) => !items.some((_, other) => isPartOf(at, other)));
}

export function either(names: readonly string[]): string {
  return [...new Set(names)].map(word).join(' or ');
}

function phraseOf(fact: Fact, isTrue: boolean): string | undefined {
  switch (fact.kind) {
    case 'owner':
      return isTrue ? `as the user that ${word(fact.id.name)} names` : undefined;
    case 'policy': {
      const record = fact.id.name === 'id' ? '' : ` for ${word(fact.id.name)}`;
      return `where ${word(fact.name)} ${isTrue ? 'allows it' : 'would refuse'}${record}`;
    }
    case 'localId':
      return isTrue ? undefined : "by an outside issuer's token";
    case 'inForce':
      return isTrue ? undefined : 'by a key with roles of its own';
    case 'https':
      return isTrue ? 'over HTTPS' : 'over plain HTTP';
    case 'twoFactor':
      return isTrue ? 'with a second factor' : 'without a second factor';
    case 'path':
      return `at paths ${isTrue ? 'that fit' : 'outside'} ${word(fact.name)}`;
    case 'query':
      return `${isTrue ? 'with' : 'without'} ?${fact.name}`;
    default:
      return undefined;
  }
}

function memberships(found: Case): string[] {
  const nameOf = ({ memberOf, id }: FactOf<'memberRole'>): string =>
    word(memberOf) + (id.name === memberOf ? '' : ` (${word(id.name)})`);
  const joined = factsOf(found, 'memberRole', true).map(nameOf);
  const lacking = factsOf(found, 'memberRole', false);
  const others = lacking
    .filter(({ peers }) => peers.every((peer) => lacking.some(({ name }) => name === peer)))
    .map(nameOf);
  return [
    ...joined.map((name) => `as a member of ${name}`),
    ...others.filter((name) => !joined.includes(name)).map((name) => `as no member of ${name}`),
  ];
}

function scope(found: Case): string[] {
  if (factsOf(found, 'scoped', true).length === 0) return [];
  const listed = factsOf(found, 'permission', true).map(({ name }) => word(name));
  if (listed.length === 0) return ['by a scoped key or token'];
  return [`by a key or token scoped to ${listed.join(' and ')}`];
}

function choice(found: Case, kind: Choice, only: string, except: string): string[] {
  const left = valuesLeft(found, kind);
  if (!left.includes(OTHER)) return [`${only} ${either(left as string[])}`];
  const excluded = claimsOf(found, kind).flatMap(({ fact }) => fact.among);
  return excluded.length === 0 ? [] : [`${except} ${either(excluded)}`];
}

function addresses(found: Case): string[] {
  const left = valuesLeft(found, 'address');
  const phrases = choice(found, 'address', 'from', 'from an address outside');
  if (left.includes(OTHER)) return phrases;
  const holes = factsOf(found, 'address', false)
    .flatMap(({ among }) => among)
    .filter((range) => isAmong(range, { kind: 'address', among: left as string[] }));
  return holes.length === 0 ? phrases : [`${phrases[0]} but not ${either(holes)}`];
}

function signInAge(found: Case): string[] {
  const limits = (isTrue: boolean): number[] =>
    factsOf(found, 'signInAge', isTrue).map(({ among }) => Number(among[0]));
  const [within, beyond] = [limits(true), limits(false)];
  const bounds = [
    ...(beyond.length > 0 ? [`over ${Math.max(...beyond)}`] : []),
    ...(within.length > 0 ? [`at most ${Math.min(...within)}`] : []),
  ];
  return bounds.length === 0 ? [] : [`with a sign-in ${bounds.join(' and ')} seconds old`];
}
