import { atEndOfTurn, atOnce } from './pace.js';

/** With many more, the planner would rather read a whole table than its index. */
const MAX_SHARED = 100;

export type Values = readonly (string | null)[];

/** `derive` gives further values, which follow from the first and cost time to work out. */
export type Lookup<Row> = (values: Values, derive?: () => Values) => Promise<Row | undefined>;

interface Batch<Row> {
  /** The place in `wanted` of each distinct lookup, counted from 1 as in SQL. */
  positions: Map<string, number>;
  wanted: Values[];
  rows: Promise<Map<number, Row>>;
  capacity: number;
}

/**
 * Lets the lookups of one turn of the event loop share a query. A batch is closed before its query
 * is sent, so no caller gets an answer that was read before it asked.
 *
 * While no query is under way, the first `headStart` lookups go ahead at once. With all in one query,
 * the server and the database would take turns to wait for each other.
 */
export function sharedLookup<Row extends { position: number }>(
  query: (wanted: readonly Values[]) => Promise<Row[]>,
  pace = atEndOfTurn,
  headStart?: number,
): Lookup<Row> {
  let open: Batch<Row> | undefined;
  let underWay = 0;

  function openBatch(): Batch<Row> {
    const wanted: Values[] = [];
    const goesAhead = headStart !== undefined && underWay === 0;
    underWay++;
    const rows = (goesAhead ? atOnce : pace)(async () => {
      if (open?.wanted === wanted) open = undefined;
      try {
        return new Map((await query(wanted)).map((row) => [row.position, row]));
      } finally {
        underWay--;
      }
    });
    return { positions: new Map(), wanted, rows, capacity: goesAhead ? headStart : MAX_SHARED };
  }

  return async (values, derive) => {
    if (!open || open.wanted.length === open.capacity) open = openBatch();
    const { positions, wanted, rows } = open;
    const all = derive ? [...values, ...derive()] : values;
    const key = JSON.stringify(all);
    const position = positions.get(key) ?? wanted.push(all);
    positions.set(key, position);
    return (await rows).get(position);
  };
}
