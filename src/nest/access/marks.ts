import 'reflect-metadata';
import type { CallCondition } from '../../core/access.js';
import { lineageOf, type Class, type MethodName } from '../../core/classes.js';

// One key for every kind of rule, so that a method's always replaces its class's.
const MARKS = Symbol.for('nest-roles-allowed:marks');

export interface RuleMark extends CallCondition {
  /** For a bundled route: the admin role, which is known only at start-up, joins the list. */
  readonly orAdmin?: boolean;
  /** For a bundled route that takes a password and checks it itself. */
  readonly takesPassword?: boolean;
  /** For a bundled route that signs out or revokes, which no rate limit may stop. */
  readonly isUnlimited?: boolean;
}

/** What `@Can` says. `id` is a route parameter, or a path in a resolver's arguments. */
export interface PolicyUse {
  readonly policy: Class;
  readonly ability: string;
  readonly id: string;
  readonly hide: boolean;
}

/** A membership that a call must have, and where the organisation's id is. */
export interface MembershipUse {
  readonly param: string;
  readonly id: string;
}

/** What one decorator says. A `problem` is kept for start-up, which can name the app's class. */
export interface Mark {
  /** Its name. The rule of a bundled route has none. */
  readonly decorator?: string;
  readonly rule?: RuleMark;
  readonly owner?: string;
  readonly schemes?: readonly string[];
  readonly can?: PolicyUse;
  readonly memberOf?: MembershipUse;
  readonly freshSeconds?: number;
  readonly twoFactor?: true;
  readonly problem?: string;
}

/** The key `undefined` holds the marks on the class itself. */
type MarksByMethod = Map<MethodName | undefined, Mark[]>;

/** The classes of the process that an app has decorated, held weakly. */
const marked = new Set<WeakRef<Class>>();

/**
 * Marks are kept on the prototype, for a decorator that returns a Proxy or a new constructor, and
 * on the class, for one that copies the class's metadata to another.
 */
export function ownMarks(type: Class): MarksByMethod | undefined {
  return (Reflect.getOwnMetadata(MARKS, type.prototype as object) ??
    Reflect.getOwnMetadata(MARKS, type)) as MarksByMethod | undefined;
}

export function addMark(type: Class, method: MethodName | undefined, mark: Mark): void {
  const marks: MarksByMethod = new Map(ownMarks(type));
  marks.set(method, [mark, ...(marks.get(method) ?? [])]);
  for (const holder of [type, type.prototype as object]) {
    Reflect.defineMetadata(MARKS, marks, holder);
  }
}

/** Comes before `addMark`, and notes each class once. */
export function noteMarkedClass(type: Class): void {
  if (!Reflect.hasOwnMetadata(MARKS, type.prototype as object)) marked.add(new WeakRef(type));
}

export function markedClasses(): Class[] {
  for (const reference of marked) if (!reference.deref()) marked.delete(reference);
  return [...marked].map((reference) => reference.deref()!);
}

/** The marks on the class and its ancestors, and not on their methods. */
export function classMarks(type: Class): Mark[] {
  return lineageOf(type).flatMap((ancestor) => ownMarks(ancestor)?.get(undefined) ?? []);
}

export function hasMethodMarks(type: Class, method: MethodName): boolean {
  return lineageOf(type).some((ancestor) => ownMarks(ancestor)?.has(method));
}

/** Whether the mark keeps anyone out. */
export function restricts({ rule }: Mark): boolean {
  return rule?.access !== 'permitAll' && rule?.access !== 'identify';
}
