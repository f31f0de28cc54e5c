import { printable, quote } from '../../core/text.js';
import { count, type Output } from '../output.js';
import { describeDifference, type Difference } from './differences.js';
import { widens } from './meaning.js';

const MAX_SENTENCES = 12;

interface CheckOptions {
  /** The name of the saved file. */
  check: string;
  widening?: boolean;
}

/** What `--check` prints, and whether it passes. */
export function checkReport(
  found: readonly Difference[],
  routeCount: number,
  { check, widening }: CheckOptions,
): Output & { passes: boolean } {
  const differences = found.filter(({ change }) => widening || change !== 'moved');
  const file = quote(check);
  if (differences.length === 0) {
    return {
      json: [],
      text: `${file} is up to date: ${count(routeCount, 'route')}.`,
      passes: true,
    };
  }
  const lines = [
    ...differences.map(describeDifference),
    `${file} differs in ${count(differences.length, 'route')}. If that is meant, save it again.`,
    '',
    ...(['gains', 'unknown', 'losses'] as const)
      .flatMap((part) => differences.flatMap((difference) => shorten(difference[part])))
      .map(printable),
    verdictOn(differences),
  ];
  const passes = widening === true && !differences.some(widens);
  return { json: differences, text: lines.join('\n'), passes };
}

function shorten(sentences: readonly string[]): readonly string[] {
  if (sentences.length <= MAX_SENTENCES) return sentences;
  const shown = sentences.slice(0, MAX_SENTENCES - 1);
  return [...shown, `  and ${sentences.length - shown.length} more, which --json lists`];
}

function verdictOn(differences: readonly Difference[]): string {
  const wider = differences.filter(({ gains }) => gains.length > 0).length;
  const unclear = differences.filter(widens).length - wider;
  const findings = [
    ...(wider > 0 ? [`is wider on ${count(wider, 'route')}`] : []),
    ...(unclear > 0 ? [`may be wider on ${count(unclear, 'route')}`] : []),
  ];
  return findings.length > 0 ? `Access ${findings.join(', and ')}.` : 'Nobody gains anything.';
}
