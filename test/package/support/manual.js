import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from './places.js';

const inDocs = readdirSync(join(projectRoot, 'docs'), { recursive: true });

export const PAGES = [
  'README.md',
  ...inDocs.filter((file) => file.endsWith('.md')).map((file) => `docs/${file}`),
];

const textOf = (page) => readFileSync(join(projectRoot, page), 'utf8');
const proseOf = (page) => textOf(page).replace(/^ *```[^]*?^ *```$/gm, '');

/** The targets of a page's links, but for those to other sites. */
export function linksOf(page) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, '');
  const targets = [...prose.matchAll(/\]\(([^)\s]+)\)/g)].map(([, target]) => target);
  return targets.filter((target) => !/^[a-z]+:/.test(target));
}

/** As GitHub derives them from the headings. */
export function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

export function headingsOf(page) {
  return [...proseOf(page).matchAll(/^###? (.*)$/gm)].map(([, heading]) => heading);
}

/** The text under a heading of the second or third level, up to the next such heading. */
export function sectionOf(page, heading) {
  const sections = textOf(page).split(/^###? /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`${page} has no heading "${heading}".`);
  return section;
}

export function blocksOf(page, heading, language) {
  const blocks = [...sectionOf(page, heading).matchAll(/^```(\w*)\n([^]*?)^```$/gm)];
  return blocks.filter(([, fence]) => fence === language).map(([, , code]) => code);
}

/** The first shell block under a heading that has this text. */
export function shellBlockOf(page, heading, text) {
  const block = blocksOf(page, heading, 'sh').find((code) => code.includes(text));
  if (!block) throw new Error(`${page} does not run "${text}" under "${heading}".`);
  return block;
}
