import { inChunks } from '../core/chunks.js';
import { printable } from '../core/text.js';
import type { GlobalOptions } from './options.js';
import type { Terminal } from './terminal.js';

/** A command's result, in both forms. */
export interface Output {
  json: unknown;
  /** For people. Other people's text in it has been escaped. */
  text: string;
  /** For people, on standard error, so that `text` can be piped. May be given as lines. */
  aside?: string | Iterable<string>;
}

export function print(output: Output, { json }: GlobalOptions, terminal: Terminal): void {
  const { aside = [] } = output;
  if (!json && aside) writeLines(typeof aside === 'string' ? [aside] : aside, terminal.stderr);
  writeLines(json ? jsonLines(output.json) : [output.text], terminal.stdout);
}

// In parts, since the report of a large import would not fit in memory as one text.
function writeLines(lines: Iterable<string>, stream: Terminal['stdout']): void {
  for (const chunk of inChunks(lines)) stream.write(`${chunk.join('\n')}\n`);
}

/** The lines of `toJson`, made one entry at a time for the lists directly in an object. */
function* jsonLines(value: unknown): Generator<string> {
  const isList = (field: unknown): field is unknown[] => Array.isArray(field) && field.length > 0;
  const fields = Object.entries(Object(value) as object).filter(([, field]) => field !== undefined);
  if (Array.isArray(value) || !fields.some(([, field]) => isList(field)))
    return yield toJson(value);

  const comma = (index: number, list: unknown[]) => (index < list.length - 1 ? ',' : '');
  yield '{';
  for (const [place, [name, field]] of fields.entries()) {
    const label = `  ${toJson(name)}: `;
    if (!isList(field)) {
      yield label + toJson(field, '  ') + comma(place, fields);
      continue;
    }
    yield `${label}[`;
    for (const [index, entry] of field.entries()) {
      yield `    ${toJson(entry, '    ')}${comma(index, field)}`;
    }
    yield `  ]${comma(place, fields)}`;
  }
  yield '}';
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`;
}

// JSON leaves some characters raw that drive a terminal. Their escapes are valid JSON too.
function toJson(value: unknown, indent = ''): string {
  return JSON.stringify(value, null, 2).split('\n').map(printable).join(`\n${indent}`);
}
