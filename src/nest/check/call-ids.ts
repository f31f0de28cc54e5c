import { isObject } from '../../core/is-object.js';

/** The id at a path such as `input.orgId`, as text; `undefined` for anything but text or a number. */
export function idAt(params: unknown, path: string): string | undefined {
  let value = params;
  for (const step of path.split('.')) {
    value = isObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  }
  return asId(value);
}

/** What a store or a policy gets as `params`: the parameters or arguments that could be ids. */
export function idsOf(params: unknown): Record<string, string> {
  const ids: Record<string, string> = {};
  for (const [name, value] of Object.entries(params ?? {})) {
    const id = asId(value);
    if (id !== undefined) ids[name] = id;
  }
  return ids;
}

function asId(value: unknown): string | undefined {
  if (typeof value === 'number') return String(value);
  return typeof value === 'string' && value !== '' ? value : undefined;
}
