import { ANY_USER, type Roles } from '../../../core/roles.js';
import { conditionsIn } from '../../../rules/reach/conditions.js';
import { waysIn } from '../../../rules/reach/ways-in.js';
import type { RouteAccess } from '../../access/access-matrix.js';

/** A caller: with no credentials, signed in with no role, or holding one role. */
export type Column = { kind: 'anonymous' } | { kind: 'user' } | { kind: 'role'; role: string };

/** As `waysIn` gives it: `[]` for always, `undefined` for never, else the conditions in words. */
export type Cell = readonly string[] | undefined;

export interface GridRow {
  route: RouteAccess;
  /** The class that serves it. */
  group: string;
  /** One for each column. */
  cells: Cell[];
}

export interface RouteGrid {
  columns: Column[];
  rows: GridRow[];
}

export interface GridFilter {
  /** Words that must all occur in the method, the path or the handler. */
  text: string;
  /** Keeps the routes that this column reaches, by `keyOf`. */
  caller: string;
}

/** Gives each caller the answers that `routes --as` gives. */
export function gridOf(
  matrix: readonly RouteAccess[],
  roles: readonly string[],
  { ofMemberships }: Roles,
): RouteGrid {
  const columns: Column[] = [
    { kind: 'anonymous' },
    { kind: 'user' },
    ...roles.map((role) => ({ kind: 'role' as const, role })),
  ];
  const rows = matrix.map((route) => {
    const entry = { row: route, conditions: conditionsIn(route.access) };
    return {
      route,
      group: route.handler.slice(0, route.handler.indexOf('.')),
      cells: columns.map((column) => waysIn(entry, rolesOf(column), [...ofMemberships])),
    };
  });
  return { columns, rows };
}

export function filterRows({ columns, rows }: RouteGrid, { text, caller }: GridFilter): GridRow[] {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  const column = columns.findIndex((each) => keyOf(each) === caller);
  return rows.filter(({ route: { method, path, handler }, cells }) => {
    const searched = `${method} ${path} ${handler}`.toLowerCase();
    return words.every((word) => searched.includes(word)) && (column === -1 || cells[column]);
  });
}

/** Names a column in a URL. A role may be called "anonymous", so roles have a prefix. */
export function keyOf(column: Column): string {
  return column.kind === 'role' ? `role:${column.role}` : column.kind;
}

function rolesOf(column: Column): string[] | undefined {
  if (column.kind === 'anonymous') return undefined;
  return [column.kind === 'role' ? column.role : ANY_USER];
}
