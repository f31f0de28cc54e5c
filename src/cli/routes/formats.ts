import { z } from 'zod';
import { describeError } from '../../core/errors.js';
import { printable, quote, unicodeEscape } from '../../core/text.js';
import type { SourceFile } from '../../management/import/findings.js';
import { Failure } from '../failure.js';
import { textOf } from '../load-file.js';
import { table } from '../table.js';
import { accessText } from '../../rules/reach/access-text.js';
import { conditionsIn, type Condition } from '../../rules/reach/conditions.js';
import { parseAccessText } from './parse-access-text.js';

export const COLUMNS = ['method', 'path', 'handler', 'access', 'source'] as const;

/** A route as text, which is the same whichever format it was saved in. */
export type Row = Record<(typeof COLUMNS)[number], string>;

export interface Entry {
  row: Row;
  /** `undefined` where the access is not one that this version understands. */
  conditions: readonly Condition[] | undefined;
}

type Route = Omit<Row, 'access'> & { access: Parameters<typeof accessText>[0] };

const SAVE_AGAIN = 'Save the output of "routes" there again.';
// What would end a cell of a table or of Markdown.
const SEPARATORS = /[|`]|\s(?=\s)|[^\S ]/g;

const access = z.union([z.string(), z.array(z.string())]);
const savedJson = z.array(
  z.object({
    method: z.string(),
    path: z.string(),
    handler: z.string(),
    source: z.string(),
    access: z.union([access, z.array(z.looseObject({ access }))]),
  }),
);

export function entryOf(route: Route): Entry {
  const texts = { ...route, access: accessText(route.access) };
  const row = toRow(COLUMNS.map((column) => cellOf(texts[column])));
  return { row, conditions: conditionsIn(route.access) };
}

export function cellOf(text: string): string {
  return printable(text).replace(SEPARATORS, unicodeEscape) || '-';
}

export function asText<Column extends string>(
  format: string | undefined,
  columns: readonly Column[],
  rows: readonly Record<Column, string>[],
): string {
  const body = rows.map((row) => columns.map((column) => row[column]));
  if (format !== 'markdown') {
    const header = columns.map((column) => column.toUpperCase());
    return table(header, body);
  }
  return [columns, columns.map(() => '---'), ...body.map((cells) => cells.map(asCode))]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
}

/** Reads what `routes` printed, in any format. Text before a table, or around Markdown, is skipped. */
export function readSaved(file: SourceFile): Entry[] {
  const fail = (problem: string): never => {
    throw new Failure(`${quote(file.name)} ${problem}. ${SAVE_AGAIN}`);
  };
  const text = textOf(file);
  const lines = text.split('\n').map((line) => line.replaceAll('\u00a0', ' ').trim());
  const start = lines.findIndex((line) => splitLine(line).join().toLowerCase() === COLUMNS.join());
  if (start === -1) return fromJson(text, fail);

  const isMarkdown = lines[start]!.startsWith('|');
  return lines.flatMap((line, at) => {
    const isRow = isMarkdown ? /^\|.*[^-|:\s]/.test(line) : /^[^#]/.test(line);
    if (at <= start || !isRow) return [];
    const cells = splitLine(line);
    if (cells.length !== COLUMNS.length) fail(`has no route in line ${at + 1}`);
    return fromText(toRow(cells));
  });
}

/** The parsed conditions count only if printing them gives exactly the saved text again. */
function fromText(row: Row): Entry {
  const conditions = conditionsIn(parseAccessText(row.access));
  const isExact = conditions && cellOf(accessText(conditions)) === row.access;
  return { row, conditions: isExact ? conditions : undefined };
}

function fromJson(text: string, fail: (problem: string) => never): Entry[] {
  if (!/^\s*\[/.test(text)) fail('has no list in JSON, and no header row of a table or Markdown');
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch (error) {
    fail(`is not valid JSON: ${describeError(error)}`);
  }
  const { data, error } = savedJson.safeParse(parsed);
  if (data) return data.map(entryOf);
  const [index, field = 'route'] = error.issues[0]!.path;
  return fail(`has no valid ${String(field)} in entry ${Number(index) + 1}`);
}

function splitLine(line: string): string[] {
  if (!line.startsWith('|')) return line.split(/\s{2,}|\t/);
  const cells = line.replace(/^\||\|$/g, '').split('|');
  return cells.map((cell) => cell.replaceAll('`', '').trim());
}

function asCode(cell: string): string {
  return `\`${cell}\``;
}

function toRow(cells: readonly string[]): Row {
  return Object.fromEntries(COLUMNS.map((column, at) => [column, cells[at]])) as Row;
}
