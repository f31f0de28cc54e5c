/** Room for about 100,000 users of the usual size. */
const MAX_BYTES = 96 * 2 ** 20;
/** What a row takes beside its text. */
const ROW_BYTES = 600;
/** A full cache starts afresh once it has turned away this many times its size. */
const PATIENCE = 4;

/** The kept rows of one lookup, by what was asked for. */
export type Shelf<Row> = Map<string, Row>;

interface Kept {
  shelf: Shelf<unknown>;
  key: string;
  bytes: number;
}

/**
 * Rows by the user whom they belong to, up to a limit. A full cache takes no new row: with more
 * active users than room, pushing out the oldest would drop each row just before its next use.
 */
export class KeptRows {
  private readonly byUser = new Map<string, Kept[]>();
  private bytes = 0;
  private bytesTurnedAway = 0;

  constructor(private readonly maxBytes = MAX_BYTES) {}

  keep<Row extends object>(shelf: Shelf<Row>, key: string, row: Row, userId: string): void {
    if (shelf.has(key)) return;
    let bytes = ROW_BYTES + key.length;
    for (const cell of Object.values(row)) if (typeof cell === 'string') bytes += cell.length;
    if (this.bytes + bytes > this.maxBytes) {
      this.bytesTurnedAway += bytes;
      if (this.bytesTurnedAway > PATIENCE * this.maxBytes) this.forgetAll();
      return;
    }
    this.bytes += bytes;
    shelf.set(key, row);
    const others = this.byUser.get(userId);
    if (others) others.push({ shelf, key, bytes });
    else this.byUser.set(userId, [{ shelf, key, bytes }]);
  }

  forget(userId: string): void {
    for (const { shelf, key, bytes } of this.byUser.get(userId) ?? []) {
      shelf.delete(key);
      this.bytes -= bytes;
    }
    this.byUser.delete(userId);
  }

  forgetAll(): void {
    for (const userId of this.byUser.keys()) this.forget(userId);
    this.bytesTurnedAway = 0;
  }
}
