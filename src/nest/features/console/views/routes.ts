import type { Inline, Table, View } from '../../../pages/view.js';
import type { ViewContext } from '../app-facts.js';
import { ROUTES_PAGE } from '../console-links.js';
import {
  filterRows,
  keyOf,
  type Cell,
  type Column,
  type GridFilter,
  type GridRow,
  type RouteGrid,
} from '../route-grid.js';
import { tabsAt } from './parts.js';

const ALWAYS = { symbol: '✓', means: 'Allowed', tone: 'success' } as const;
const SOMETIMES = { symbol: '△', means: 'On a condition', tone: 'warning' } as const;
const NEVER = { symbol: '–', means: 'Refused' } as const;

// No line breaks between a sign and its word.
const LEGEND = [
  ALWAYS,
  '\u00a0allowed · ',
  SOMETIMES,
  '\u00a0only as noted under the route · ',
  NEVER,
  '\u2060\u00a0refused',
];

export function routesView(grid: RouteGrid, filter: GridFilter, context: ViewContext): View {
  const rows = filterRows(grid, filter);
  const callers = grid.columns.map((column) => ({ value: keyOf(column), label: nameOf(column) }));
  const total = `${grid.rows.length} routes`;
  const count = rows.length === grid.rows.length ? total : `${rows.length} of ${total}`;
  return {
    title: 'Routes',
    intro: 'Who may call what. A role includes those that it implies.',
    width: 'wide',
    tabs: tabsAt(ROUTES_PAGE, context),
    blocks: [
      {
        kind: 'form',
        method: 'get',
        action: context.to(ROUTES_PAGE),
        fields: [
          { name: 'q', label: 'Method, path or handler', type: 'search', value: filter.text },
          {
            name: 'caller',
            label: 'Reached by',
            type: 'select',
            options: [{ value: '', label: 'No filter' }, ...callers],
            value: filter.caller,
          },
        ],
        button: 'Filter',
      },
      { kind: 'paragraph', text: [{ strong: count }, ' · ', ...LEGEND] },
      {
        kind: 'table',
        isGrid: true,
        label: 'Routes by role',
        columns: ['Route', ...grid.columns.map(nameOf)],
        rows: rows.map(rowOf),
        empty: 'No route fits this filter.',
      },
    ],
  };
}

function nameOf(column: Column): string {
  if (column.kind === 'role') return column.role;
  return column.kind === 'user' ? 'Any user' : 'Anonymous';
}

function rowOf({ route, group, cells }: GridRow): Table['rows'][number] {
  const conditions = new Set(cells.flatMap((cell) => cell ?? []));
  const notes = [...conditions].map((text) => ({ muted: `${SOMETIMES.symbol} ${text}` }));
  const name = [{ badge: route.method }, { code: route.path }, ...notes];
  return { group, cells: [name, ...cells.map(signOf)] };
}

function signOf(cell: Cell): Inline {
  if (!cell) return NEVER;
  return cell.length === 0 ? ALWAYS : { ...SOMETIMES, means: `Only ${cell.join('; or ')}` };
}
