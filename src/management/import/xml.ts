import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml';
import { printable } from '../../core/text.js';
import { UnreadableFile, type Place } from './findings.js';
import { PackedList } from './packed-list.js';
import { xmlPieces, type Piece } from './xml-pieces.js';

export interface Element extends Place {
  /** Without a namespace prefix. */
  name: string;
  attributes: Record<string, string | undefined>;
}

export interface XmlFile {
  root: Element;
  /** The elements directly in the root. */
  children: Iterable<Element>;
}

export function isXml(text: string): boolean {
  return text.trimStart().startsWith('<');
}

export function readXml(file: string, text: string): XmlFile {
  // XML allows no blank line before its declaration, but people leave one.
  const body = text.trimStart();
  let line = text.slice(0, text.length - body.length).split('\n').length;
  let counted = 0;
  /** Offsets must not go down, which keeps the counting linear. */
  const placeAt = (offset: number): Place => {
    for (; counted < offset; counted++) if (body[counted] === '\n') line++;
    return { file, line };
  };
  const toElement = ({ start, name, attributes }: XmlElement, shift: number): Element => ({
    ...placeAt(start + shift),
    name: name.slice(name.indexOf(':') + 1),
    attributes,
  });

  const prologEnd = endOfProlog(body);
  if (/^<!DOCTYPE/i.test(body.slice(prologEnd, prologEnd + 9))) {
    throw new UnreadableFile(placeAt(prologEnd), 'XML with a DOCTYPE is refused. Remove it.');
  }

  function parse({ text: piece, shift }: Piece): XmlElement {
    try {
      // The parser throws when there is no root.
      return parseXml(piece, { includeOffsets: true }).root as XmlElement;
    } catch (error) {
      if (!(error instanceof XmlError)) {
        // The parser recurses, and runs out of stack.
        throw new UnreadableFile(placeAt(prologEnd), 'The XML is nested too deeply.');
      }
      const offset = Math.min(offsetOfCodePoint(piece, error.pos) + shift, body.length);
      throw new UnreadableFile(placeAt(offset), `The XML is not well-formed: ${describe(error)}.`);
    }
  }

  let root: Element | undefined;
  const children = new PackedList<Element>();
  for (const piece of xmlPieces(body)) {
    const parsed = parse(piece);
    root ??= toElement(parsed, piece.shift);
    for (const node of parsed.children) {
      const isNew = node instanceof XmlElement && node.start >= piece.added;
      if (isNew) children.push(toElement(node, piece.shift));
    }
  }
  return { root: root!, children };
}

/** The offset after the declaration and the comments that stand first. */
function endOfProlog(body: string): number {
  const part = /\s+|<\?.*?\?>|<!--.*?-->/sy;
  let end = 0;
  while (part.test(body)) end = part.lastIndex;
  return end;
}

function offsetOfCodePoint(text: string, position: number): number {
  let offset = 0;
  for (let seen = 0; seen < position; seen++) {
    offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  }
  return offset;
}

/** The parser's words, less the text that it quotes, which may be part of a password. */
function describe(error: XmlError): string {
  const [summary = ''] = error.message.split(/: | \(| for element/, 1);
  const hint = /reference|entity/i.test(summary) ? ' (write & as &amp;)' : '';
  return printable(summary.charAt(0).toLowerCase() + summary.slice(1)) + hint;
}
