import type { CallCondition } from '../../core/access.js';
import { declares, lineageOf, nameOf, type Class, type MethodName } from '../../core/classes.js';
import { kindOf } from '../internals/handler-kinds.js';
import { additionsOf, type Addition } from './additions.js';
import { originsOf } from './copies.js';
import { ownMarks, type Mark, type PolicyUse, type RuleMark } from './marks.js';

export interface DeclaredCondition extends RuleMark {
  /** The decorator and where it stands, for the access matrix. */
  readonly source: string;
  /** The class or `Class.method` that it stands on. */
  readonly place: string;
  /** For the condition of a `@Can`, which needs a user before its policy is asked. */
  readonly can?: PolicyUse;
  /** Whether it only adds to the rule, as `@Can` and `@FreshSignIn` do. */
  readonly isAdded?: boolean;
}

/** What the decorators ask of one method, with inheritance worked out. */
export interface MethodRule {
  /** `Class.method` */
  readonly name: string;
  readonly type: Class;
  readonly method: MethodName;
  readonly conditions: readonly DeclaredCondition[];
  /** Whether a decorator says who may call. `@AuthSchemes` says only how. */
  readonly hasRule: boolean;
  /** Whether the default access applies as well. */
  readonly usesDefault: boolean;
  readonly schemes: readonly string[] | undefined;
  readonly additions: readonly Addition[];
  /** The scopes that may reach it, and so pass what only asks for a user beside its rule. */
  readonly admitsScopes: NonNullable<CallCondition['admitsScopes']>;
}

interface Found<Value> {
  value: Value;
  origin: { source: string; place: string };
  isOnMethod: boolean;
}

type Read<Value> = (
  marks: readonly Mark[],
) => [decorator: string | undefined, value: Value] | undefined;

const readRule: Read<RuleMark> = (marks) => {
  const ruled = marks.find(({ rule }) => rule);
  const owner = marks.find((mark) => mark.owner)?.owner;
  if (owner === undefined) return ruled && [ruled.decorator, ruled.rule!];
  return [ruled?.decorator ?? 'OwnerAllowed', { access: [], ...ruled?.rule, owner }];
};

const readSchemes: Read<readonly string[]> = (marks) => {
  const schemes = marks.find((mark) => mark.schemes)?.schemes;
  return schemes && ['AuthSchemes', schemes];
};

/** A method that a mixin has copied must also pass what it had where it came from. */
export function resolveRule(type: Class, method: MethodName, adminRole: string): MethodRule {
  const places = [...originsOf(type, method), { type, method }];
  const all = places.map((place) => resolveInLineage(place.type, place.method, adminRole));
  const own = distinct(all.flatMap((rule) => rule.conditions));
  const additions = additionsOf(places);
  const admitsScopes = own.some((condition) => condition.admitsScopes === 'all')
    ? 'all'
    : own.flatMap(({ permissions = [] }) => permissions);
  const added = additions.flatMap(
    ({ decorator, place, can, freshSeconds, twoFactor }): DeclaredCondition[] => {
      if (!can && freshSeconds === undefined) return [];
      const asks = can ? { can } : { freshSeconds, ...(twoFactor && { twoFactor }) };
      const source = `@${decorator} on ${place}`;
      return [{ access: 'authenticated', ...asks, admitsScopes, isAdded: true, source, place }];
    },
  );
  return {
    name: nameOf(type, method),
    type,
    method,
    additions,
    admitsScopes,
    conditions: [...own, ...added],
    hasRule: all.some(({ hasRule }) => hasRule),
    usesDefault: all.every(({ usesDefault }) => usesDefault),
    schemes: commonTo(all.flatMap(({ schemes }) => (schemes ? [schemes] : []))),
  };
}

function resolveInLineage(
  type: Class,
  method: MethodName,
  adminRole: string,
): Pick<MethodRule, 'conditions' | 'hasRule' | 'usesDefault' | 'schemes'> {
  const rules = inherit(type, method, readRule);
  const limits = inherit(type, method, readSchemes).found;
  const conditions = rules.found.map(({ value, origin }): DeclaredCondition => {
    if (!value.orAdmin) return { ...value, ...origin };
    return { ...value, access: [...new Set([adminRole, ...value.access])], ...origin };
  });

  // `@AuthSchemes` on a method of an open class, or with no rule at all, makes it need a user.
  const asksForUser = limits.find(
    ({ isOnMethod }) => rules.found.length === 0 || (isOnMethod && !rules.found[0]!.isOnMethod),
  );
  if (asksForUser && conditions.every(({ access }) => access === 'permitAll')) {
    conditions.push({ access: 'authenticated', ...asksForUser.origin });
  }

  return {
    conditions,
    hasRule: rules.found.length > 0,
    usesDefault: rules.isUnsetAtOrigin,
    schemes: commonTo(limits.map(({ value }) => value)),
  };
}

function commonTo([first, ...others]: readonly (readonly string[])[]): string[] | undefined {
  return first?.filter((scheme) => others.every((list) => list.includes(scheme)));
}

function distinct(conditions: readonly DeclaredCondition[]): DeclaredCondition[] {
  return [...new Map(conditions.map((entry) => [JSON.stringify(entry), entry])).values()];
}

export function isPermitAll({ conditions, usesDefault }: MethodRule): boolean {
  return !usesDefault && conditions.every(({ access }) => access === 'permitAll');
}

/**
 * What the method has in the class that it comes from, and then what each subclass adds, so that
 * extending a class never widens access.
 */
function inherit<Value>(
  type: Class,
  method: MethodName,
  read: Read<Value>,
): { found: Found<Value>[]; isUnsetAtOrigin: boolean } {
  const lineage = lineageOf(type);
  const readAt = (ancestor: Class, key?: MethodName): Found<Value> | undefined => {
    const [decorator, value] = read(ownMarks(ancestor)?.get(key) ?? []) ?? [];
    const place = nameOf(ancestor, key);
    const source = decorator === undefined ? 'bundled' : `@${decorator} on ${place}`;
    return value && { value, origin: { source, place }, isOnMethod: key !== undefined };
  };
  const onMethod = lineage.map((ancestor) => readAt(ancestor, method));
  const onClass = lineage.map((ancestor) => readAt(ancestor));
  const classValueAt = (level: number): Found<Value> | undefined =>
    onClass.slice(level).find(Boolean);

  let origin = onMethod.findIndex(Boolean);
  if (origin === -1) {
    // An override with no rule keeps that of the method it overrides, if that one has any.
    origin = lineage.findLastIndex(
      (ancestor, level) =>
        declares(ancestor, method) && (kindOf(ancestor, method) ?? classValueAt(level)),
    );
  }
  if (origin === -1) origin = lineage.findIndex((ancestor) => declares(ancestor, method));
  // A gateway need not have the hook that stands for its connections.
  if (origin === -1) origin = 0;

  const atOrigin = onMethod[origin] ?? classValueAt(origin);
  const found = [atOrigin, ...onClass.slice(0, origin)].filter((entry) => entry !== undefined);
  return { found, isUnsetAtOrigin: !atOrigin };
}
