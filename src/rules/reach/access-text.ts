import { quote } from '../../core/text.js';

type Condition = { access: string | readonly string[] };

/** The characters of a name that needs no quotes. */
export const BARE_WORD = /[\p{L}\p{N}_.:/*@-]+/u;
const ONLY_BARE_WORD = new RegExp(`^${BARE_WORD.source}$`, 'u');

/**
 * A route's access on one line. Two that differ never read the same, so `--check` compares these.
 * People commit this text, and `parseAccessText` reads it: the notation must not change.
 */
export function accessText(access: string | readonly (string | Condition)[]): string {
  if (typeof access === 'string') return access;
  if (access.length === 0) return 'no role';
  if (access.every((entry) => typeof entry === 'string'))
    return `role ${access.map(word).join(' or ')}`;
  return (access as readonly Condition[]).map(conditionText).join(' and ');
}

function conditionText({ access, ...limits }: Condition): string {
  return Object.keys(limits).length === 0
    ? accessText(access)
    : `${accessText(access)} (${fieldsText(limits)})`;
}

function fieldsText(fields: object): string {
  return Object.entries(fields)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, value]) => (value === true ? word(name) : `${word(name)}: ${valueText(value)}`))
    .join('; ');
}

function valueText(value: unknown): string {
  if (Array.isArray(value)) return value.map(valueText).join(', ');
  return typeof value === 'object' && value ? `{${fieldsText(value)}}` : word(String(value));
}

export function word(text: string): string {
  return ONLY_BARE_WORD.test(text) ? text : quote(text);
}
