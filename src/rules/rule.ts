import type { Access } from '../core/access.js';
import { descendsFrom, type Class } from '../core/classes.js';
import { quote } from '../core/text.js';
import { AddressList } from './address-list.js';
import { parsePattern, type Pattern } from './pattern.js';

/** One entry of the `rules` option, already validated. */
export interface RuleSettings {
  path?: string | undefined;
  controller?: Class | undefined;
  methods?: readonly string[] | undefined;
  query?: Readonly<Record<string, string>> | undefined;
  access?: Access | undefined;
  onlyFrom?: readonly string[] | undefined;
  anonymousFrom?: readonly string[] | undefined;
  https?: boolean | undefined;
}

export interface Rule extends Omit<RuleSettings, 'onlyFrom' | 'anonymousFrom'> {
  readonly index: number;
  /** For messages and the access matrix. */
  readonly name: string;
  readonly pattern: Pattern | undefined;
  /** Whether its `access` replaces the default and ends the search, or only adds to them. */
  readonly replaces: boolean;
  readonly onlyFrom: AddressList | undefined;
  readonly anonymousFrom: AddressList | undefined;
}

export function compileRule(settings: RuleSettings, index: number): Rule {
  const { path, controller, methods, query, access, onlyFrom, anonymousFrom } = settings;
  const pattern = path === undefined ? undefined : parsePattern(path);
  return {
    ...settings,
    index,
    name: `rules[${index}] (${path === undefined ? controller!.name : quote(path)})`,
    pattern,
    // Both platforms run a GET handler for HEAD.
    methods: methods?.includes('GET') ? [...new Set([...methods, 'HEAD'])] : methods,
    // The client chooses the query and the end of a path, so those must not open anything.
    replaces: access !== undefined && query === undefined && pattern?.suffix === undefined,
    onlyFrom: onlyFrom && new AddressList(onlyFrom),
    anonymousFrom: anonymousFrom && new AddressList(anonymousFrom),
  };
}

export function namesController({ controller }: Rule, candidate: Class): boolean {
  if (!controller) return false;
  return (
    descendsFrom(candidate, controller) ||
    Object.prototype.isPrototypeOf.call(controller, candidate)
  );
}
