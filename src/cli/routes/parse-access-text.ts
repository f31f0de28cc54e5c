import { BARE_WORD } from '../../rules/reach/access-text.js';

const QUOTED = /"(?:[^"\\]|\\.)*"/y;
const VALUE = new RegExp(BARE_WORD, 'uy');
// A bare word may hold colons, so a field's name ends before the one that a space follows.
const NAME = new RegExp(`${BARE_WORD.source}?(?=: |[;)}])`, 'uy');
const MAX_LENGTH = 100_000;

/**
 * The inverse of `accessText`, for a saved table, which has nothing else. It gives a list of
 * conditions that is still to be validated, or `undefined`.
 */
export function parseAccessText(text: string): unknown {
  if (text.length > MAX_LENGTH) return undefined;
  try {
    return new Parser(text).conditions();
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

class Parser {
  private at = 0;

  constructor(private readonly text: string) {}

  conditions(): object[] {
    const all = this.list(' and ', () => ({
      access: this.access(),
      ...(this.skip(' (') && this.fields(')', (name) => this.limit(name))),
    }));
    if (this.at < this.text.length) throw new SyntaxError();
    return all;
  }

  private access(): string | string[] {
    if (this.skip('no role')) return [];
    return this.skip('role ') ? this.list(' or ', () => this.word()) : this.word();
  }

  private limit(name: string): unknown {
    if (['owner', 'memberOf', 'policy', 'id'].includes(name)) return this.word();
    if (name === 'freshSeconds') return Number(this.word());
    if (name === 'when') return this.filter();
    return name === 'unless' ? this.list(', ', () => this.filter()) : this.words();
  }

  private filter(): object {
    return this.object((name) => {
      if (name === 'query') return this.object(() => this.word());
      return name === 'path' ? this.word() : this.words();
    });
  }

  private object(value: (name: string) => unknown): object {
    if (!this.skip('{')) throw new SyntaxError();
    return this.skip('}') ? {} : this.fields('}', value);
  }

  private fields(end: string, value: (name: string) => unknown): object {
    const entries = this.list('; ', () => {
      const name = this.word(NAME);
      return [name, this.skip(': ') ? value(name) : true] as const;
    });
    if (!this.skip(end)) throw new SyntaxError();
    return Object.fromEntries(entries);
  }

  private words(): string[] {
    const isEmpty = /[;)}]/.test(this.text.charAt(this.at));
    return isEmpty ? [] : this.list(', ', () => this.word());
  }

  private word(bare = VALUE): string {
    const pattern = this.text[this.at] === '"' ? QUOTED : bare;
    pattern.lastIndex = this.at;
    const [found] = pattern.exec(this.text) ?? [];
    if (found === undefined) throw new SyntaxError();
    this.at += found.length;
    return pattern === QUOTED ? (JSON.parse(found) as string) : found;
  }

  private list<Item>(separator: string, item: () => Item): Item[] {
    const items = [item()];
    while (this.skip(separator)) items.push(item());
    return items;
  }

  private skip(expected: string): boolean {
    const isNext = this.text.startsWith(expected, this.at);
    if (isNext) this.at += expected.length;
    return isNext;
  }
}
