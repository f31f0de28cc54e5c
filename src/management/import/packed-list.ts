import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';

const PART_LENGTH = 2000;

/**
 * A list of JSON values that is only added to and read in order. It keeps them compressed and off
 * the heap, where the users of a large file would take many times the file's size.
 */
export class PackedList<Value> implements Iterable<Value> {
  private readonly packed: Buffer[] = [];
  private latest: Value[] = [];

  constructor(values: Iterable<Value> = []) {
    for (const value of values) this.push(value);
  }

  get length(): number {
    return this.packed.length * PART_LENGTH + this.latest.length;
  }

  push(value: Value): void {
    if (this.latest.push(value) < PART_LENGTH) return;
    const json = JSON.stringify(this.latest);
    this.packed.push(deflateRawSync(json, { level: constants.Z_BEST_SPEED }));
    this.latest = [];
  }

  *[Symbol.iterator](): Generator<Value> {
    for (const part of this.packed) yield* JSON.parse(inflateRawSync(part).toString()) as Value[];
    yield* this.latest;
  }
}
