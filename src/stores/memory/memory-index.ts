/** Finds the ids that share a value, such as an owner. It keeps nothing for a value with none. */
export class MemoryIndex {
  private readonly byValue = new Map<string, Set<string>>();

  count(value: string): number {
    return this.byValue.get(value)?.size ?? 0;
  }

  idsOf(value: string): string[] {
    return [...(this.byValue.get(value) ?? [])];
  }

  /** In the order in which they were added, without a copy. */
  walk(value: string): Iterable<string> {
    return this.byValue.get(value) ?? [];
  }

  add(value: string, id: string): void {
    this.byValue.set(value, (this.byValue.get(value) ?? new Set<string>()).add(id));
  }

  remove(value: string, id: string): void {
    const ids = this.byValue.get(value);
    ids?.delete(id);
    if (ids?.size === 0) this.byValue.delete(value);
  }
}
