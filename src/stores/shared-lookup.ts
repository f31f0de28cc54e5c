import { afterNextTurn } from './pace.js';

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
}

/**
 * Lets lookups that arrive together share a query. A batch is closed before its query is sent, so
 * no caller gets an answer that was read before it asked.
 */
export function sharedLookup<Row extends { position: number }>(
  query: (wanted: readonly Values[]) => Promise<Row[]>,
  pace = afterNextTurn,
): Lookup<Row> {
  let open: Batch<Row> | undefined;

  function openBatch(): Batch<Row> {
    const wanted: Values[] = [];
    const rows = pace(async () => {
      if (open?.wanted === wanted) open = undefined;
      return new Map((await query(wanted)).map((row) => [row.position, row]));
    });
    return { positions: new Map(), wanted, rows };
  }

  return async (values, derive) => {
    if (!open || open.wanted.length === MAX_SHARED) open = openBatch();
    const { positions, wanted, rows } = open;
    const all = derive ? [...values, ...derive()] : values;
    const key = JSON.stringify(all);
    const position = positions.get(key) ?? wanted.push(all);
    positions.set(key, position);
    return (await rows).get(position);
  };
}
