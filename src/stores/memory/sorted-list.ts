const MAX_PART = 1024;

/** The first index whose entry does not come before, in a list where those that do stand first. */
export function bisect<T>(list: readonly T[], comesBefore: (entry: T) => boolean): number {
  let low = 0;
  let high = list.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (comesBefore(list[middle]!)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Entries in the order of a unique key. Kept in parts, so that a change moves only a few. */
export class SortedList<T> {
  /** None is empty. */
  private readonly parts: T[][] = [];

  constructor(private readonly keyOf: (entry: T) => string) {}

  isEmpty(): boolean {
    return this.parts.length === 0;
  }

  /** In place of any entry with the same key. */
  put(entry: T): void {
    const key = this.keyOf(entry);
    const [partIndex, index] = this.placeOf(key);
    const part = (this.parts[partIndex] ??= []);
    part.splice(index, this.isAt(part, index, key) ? 1 : 0, entry);
    if (part.length > MAX_PART) this.parts.splice(partIndex + 1, 0, part.splice(MAX_PART / 2));
  }

  remove(key: string): void {
    const [partIndex, index] = this.placeOf(key);
    const part = this.parts[partIndex] ?? [];
    if (!this.isAt(part, index, key)) return;
    part.splice(index, 1);
    if (part.length === 0) this.parts.splice(partIndex, 1);
  }

  /** At most `count` entries, from the one with this key or the next. */
  from(key: string, count: number): T[] {
    const [first, start] = this.placeOf(key);
    let entries = this.parts[first]?.slice(start, start + count) ?? [];
    for (let next = first + 1; next < this.parts.length && entries.length < count; next++) {
      entries = entries.concat(this.parts[next]!.slice(0, count - entries.length));
    }
    return entries;
  }

  after(key: string | null, count: number): T[] {
    return this.from(key === null ? '' : `${key}\0`, count);
  }

  private isAt(part: readonly T[], index: number, key: string): boolean {
    return index < part.length && this.keyOf(part[index]!) === key;
  }

  private placeOf(key: string): [partIndex: number, index: number] {
    const comesBefore = (entry: T) => this.keyOf(entry) < key;
    const first = bisect(this.parts, (part) => comesBefore(part.at(-1)!));
    const partIndex = Math.max(Math.min(first, this.parts.length - 1), 0);
    return [partIndex, bisect(this.parts[partIndex] ?? [], comesBefore)];
  }
}
