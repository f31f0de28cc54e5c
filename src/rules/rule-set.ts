import type { Class } from '../core/classes.js';
import { checkNoneHidden } from './hidden-rules.js';
import { PatternIndex } from './pattern-index.js';
import { ANY_SEGMENT, covers, foldPattern, foldSegment, type Pattern } from './pattern.js';
import { compileRule, namesController, type Rule, type RuleSettings } from './rule.js';
import { queryValues, type Target } from './target.js';

const INDEX_FILE = 'index.html';
const READS = ['GET', 'HEAD'];

/** The controller that serves a path. */
export interface Destination {
  readonly controller: Class;
  /** Set while that is only expected, and middleware could still serve the path instead. */
  readonly pattern?: Pattern;
}

export interface RuleMatch {
  /** Their `onlyFrom` and `https` hold. */
  readonly matched: Set<Rule>;
  /** Their `access` must be passed. */
  readonly deciding: Set<Rule>;
  /** Whether some reading of the path met no rule that replaces the default. */
  keepsDefault: boolean;
}

/** The `rules` option. A request must pass the rules of every reading of its path. */
export class RuleSet {
  readonly rules: readonly Rule[];
  readonly controllerRules: readonly Rule[];
  private readonly asWritten = new PatternIndex<Rule>();
  private readonly folded = new PatternIndex<Rule>();

  constructor(settings: readonly RuleSettings[]) {
    this.rules = settings.map(compileRule);
    checkNoneHidden(this.rules);
    this.controllerRules = this.rules.filter(({ controller }) => controller);
    for (const rule of this.rules) {
      if (!rule.pattern) continue;
      this.asWritten.add(rule.pattern, rule);
      this.folded.add(foldPattern(rule.pattern), rule);
    }
  }

  match(
    method: string,
    target: Target,
    destinationOf: (reading: readonly string[]) => Destination | undefined,
  ): RuleMatch {
    const match = emptyMatch();
    const applies = (rule: Rule): boolean =>
      (rule.methods?.includes(method) ?? true) && matchesQuery(rule, target);

    for (const reading of target.readings) {
      const destination = destinationOf(reading);
      const byController = destination
        ? this.controllerRules.filter((rule) => namesController(rule, destination.controller))
        : [];
      for (const byPath of this.find(reading)) {
        addInOrder(match, [...byPath, ...byController].filter(applies), destination?.pattern);
      }
      if (READS.includes(method)) this.addIndexFile(match, target, reading, destination, applies);
    }
    return match;
  }

  /**
   * A folder and its index file are aliases, so the rules for one hold for the other. Only those
   * that name the alias count: a broad one has already been applied to the path itself.
   */
  private addIndexFile(
    match: RuleMatch,
    { path }: Target,
    reading: readonly string[],
    destination: Destination | undefined,
    applies: (rule: Rule) => boolean,
  ): void {
    const isHandlerKnown = destination && !destination.pattern;
    const alias = isHandlerKnown ? undefined : indexFileAlias(reading);
    if (!alias) return;
    const endsInFileName = /\.\w+$/.test(path);
    // Only for a path that may be a folder, or "*.html" would close every route and every file.
    const takesSuffix = (destination?.pattern!.andBelow ?? true) && !endsInFileName;
    const namesAlias = ({ pattern }: Rule): boolean =>
      pattern!.suffix ? takesSuffix : namesOneFile(pattern!);

    const onAlias = emptyMatch();
    for (const byPath of this.find(alias)) addInOrder(onAlias, byPath.filter(applies), undefined);
    for (const kind of ['matched', 'deciding'] as const) {
      for (const rule of onAlias[kind]) if (namesAlias(rule)) match[kind].add(rule);
    }
  }

  /** Routers differ on case, so a path is looked up both ways. */
  private find(path: readonly string[]): Rule[][] {
    return [this.asWritten.find(path), this.folded.find(path.map(foldSegment))];
  }
}

/**
 * A rewritten request must pass the rules of both its paths. The default and a closing "/*" are for
 * what no other rule names, so they give way to a rule that names either path.
 */
export function joinMatches(matches: readonly RuleMatch[]): RuleMatch {
  if (matches.length === 1) return matches[0]!;
  const deciding = matches.flatMap((match) => [...match.deciding]);
  const isNamed = matches.some(
    (match) => !match.keepsDefault && ![...match.deciding].some(isForEveryPath),
  );
  return {
    matched: new Set(matches.flatMap((match) => [...match.matched])),
    deciding: new Set(deciding.filter((rule) => !(isNamed && isForEveryPath(rule)))),
    keepsDefault: matches.every(({ keepsDefault }) => keepsDefault),
  };
}

function isForEveryPath({ replaces, pattern }: Rule): boolean {
  return replaces && pattern?.segments.length === 0 && pattern.andBelow;
}

/** Whether a rule is about a whole route, and not about some file among its paths. */
export function spansRoute(rule: Rule, route: Pattern): boolean {
  return !rule.pattern || covers(foldPattern(rule.pattern), foldPattern(route));
}

function emptyMatch(): RuleMatch {
  return { matched: new Set(), deciding: new Set(), keepsDefault: false };
}

function addInOrder(match: RuleMatch, rules: Rule[], expected: Pattern | undefined): void {
  let winner: Rule | undefined;
  for (const rule of rules.sort((a, b) => a.index - b.index)) {
    match.matched.add(rule);
    if (rule.access === undefined) continue;
    // Opening a controller must not open a file that lies among the paths of its route.
    const outlastsWinner = winner?.controller && expected && !spansRoute(rule, expected);
    if (winner && !outlastsWinner) continue;
    match.deciding.add(rule);
    if (rule.replaces) winner = rule;
  }
  if (!winner) match.keepsDefault = true;
}

/** A file server gives the same file for a folder and for its index file. */
function indexFileAlias(reading: readonly string[]): readonly string[] | undefined {
  const name = reading.at(-1);
  if (name === '') return undefined;
  return name && foldSegment(name) === INDEX_FILE ? reading.slice(0, -1) : [...reading, INDEX_FILE];
}

function namesOneFile({ segments, andBelow }: Pattern): boolean {
  return !andBelow && segments.at(-1) !== ANY_SEGMENT;
}

function matchesQuery({ query }: Rule, target: Target): boolean {
  if (!query) return true;
  return Object.entries(query).every(([name, value]) => queryValues(target, name).includes(value));
}
