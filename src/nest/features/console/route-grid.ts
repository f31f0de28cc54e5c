import { ANY_USER } from '../../../core/roles.js';
import { conditionsIn } from '../../../rules/reach/conditions.js';
import { waysIn } from '../../../rules/reach/ways-in.js';
import { matrixOf, type RouteAccess } from '../../access/access-matrix.js';
import type { Route } from '../../access/route-table.js';
import { endpointOf } from '../../endpoints/endpoint.js';
import type { Settings } from '../../options/settings.js';

/** A caller: with no credentials, signed in with no role, or holding one role. */
export type Column = { kind: 'anonymous' } | { kind: 'user' } | { kind: 'role'; role: string };

/** As `waysIn` gives it: `[]` for always, `undefined` for never, else the conditions in words. */
export type Cell = readonly string[] | undefined;

export interface GridRow {
  route: RouteAccess;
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

const BUNDLED_ROUTES = 'Bundled routes';
const BUNDLED_PAGES = 'Bundled pages';

/** Gives each caller the answers that `routes --as` gives. The app's own routes come first. */
export function gridOf(
  routes: readonly Route[],
  roles: readonly string[],
  settings: Settings,
): RouteGrid {
  const columns: Column[] = [
    { kind: 'anonymous' },
    { kind: 'user' },
    ...roles.map((role) => ({ kind: 'role' as const, role })),
  ];
  const ofMemberships = [...settings.roles.ofMemberships];
  const rows = matrixOf(routes, settings).map((route, at) => {
    const entry = { row: route, conditions: conditionsIn(route.access) };
    const cells = columns.map((column) => waysIn(entry, rolesOf(column), ofMemberships));
    return { route, group: groupOf(routes[at]!), cells };
  });
  const rank = ({ group }: GridRow): number => [BUNDLED_ROUTES, BUNDLED_PAGES].indexOf(group);
  return { columns, rows: rows.sort((a, b) => rank(a) - rank(b)) };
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

function groupOf({ controller, handler }: Route): string {
  const bundled = endpointOf(handler);
  if (!bundled) return controller.name;
  return bundled.isPage ? BUNDLED_PAGES : BUNDLED_ROUTES;
}
