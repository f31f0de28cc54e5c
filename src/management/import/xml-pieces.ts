/** The parser builds a tree of many times the size of its text, so it gets this much at once. */
const PIECE_LENGTH = 200_000;

/** A comment, a CDATA section, an instruction, or a tag with its slash and name. */
const MARKUP =
  /<!--.*?(?:-->|$)|<!\[CDATA\[.*?(?:\]\]>|$)|<\?.*?(?:\?>|$)|<(\/?)([^\s<>"'/]+)(?![^\s<>"'/])[^<>"']*(?:(?:"[^<"]*"|'[^<']*')[^<>"']*){0,1000}>/gs;

export interface Piece {
  /** A document of its own: part of the whole, inside the elements that were open around it. */
  text: string;
  /** The length of the start tags that were put before the part. */
  added: number;
  /** What to add to an offset in `text` for the one in the whole. */
  shift: number;
}

/**
 * Cuts a document before some of its start tags. It only looks for places to cut, and checks
 * nothing: the pieces are all well-formed only if the whole is.
 */
export function* xmlPieces(body: string): Generator<Piece> {
  const open: string[] = [];
  let start = 0;
  let opening = '';
  const pieceUpTo = (end: number, closing: string): Piece => ({
    text: opening + body.slice(start, end) + closing,
    added: opening.length,
    shift: start - opening.length,
  });

  for (const { 0: tag, 1: slash, 2: name, index } of body.matchAll(MARKUP)) {
    if (name === undefined) continue;
    if (!slash && open.length > 0 && index - start >= PIECE_LENGTH) {
      yield pieceUpTo(
        index,
        open
          .map((parent) => `</${parent}>`)
          .reverse()
          .join(''),
      );
      opening = open.map((parent) => `<${parent}>`).join('');
      start = index;
    }
    if (slash) open.pop();
    else if (!tag.endsWith('/>')) open.push(name);
    if (open.length === 0) break;
  }
  yield pieceUpTo(body.length, '');
}
