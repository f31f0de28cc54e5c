import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { PathShapes } from '../../src/rules/path-shapes.js';
import { RuleSet } from '../../src/rules/rule-set.js';
import { readTarget } from '../../src/rules/target.js';

const ruleSet = new RuleSet(
  ['/Admin/keys', '/admin/:id/notes', '/files/index.html', '/k', '*.pdf', '/files/*'].map(
    (path) => ({ path, access: ['ADMIN'] }),
  ),
);
const patterns = ruleSet.rules.map(({ pattern }) => pattern!);

function outcomeOf(url: string) {
  const { matched, deciding, keepsDefault } = ruleSet.match(
    'GET',
    readTarget(url),
    () => undefined,
  );
  const indexes = [matched, deciding].map((rules) => [...rules].map(({ index }) => index));
  return { indexes, keepsDefault };
}

it('gives one value only to paths that the rules treat alike', () => {
  const segment = fc.constantFrom(
    ...['admin', 'Admin', 'ADMIN', 'keys', 'notes', 'files', 'index.html', 'K', '\u212a', '1', '2'],
    ...['a.pdf', 'a.PDF', 'a.txt', '', '..', '%61dmin', 'admin;x', '?'],
  );
  const shapes = new PathShapes<{ outcome?: object }>(patterns, false, () => ({}));
  let shared = 0;
  fc.assert(
    fc.property(fc.array(segment, { maxLength: 3 }), (segments) => {
      const url = `/${segments.join('/')}`;
      const kept = shapes.of(url);
      if (!kept) return;
      if (kept.outcome) shared++;
      expect((kept.outcome ??= outcomeOf(url))).toEqual(outcomeOf(url));
    }),
    { seed: 19, numRuns: 3000 },
  );
  expect(shared).toBeGreaterThan(500);
});

it('shares a value between ids, and between queries unless a rule reads them', () => {
  const shapes = new PathShapes(patterns, false, () => ({}));
  expect(shapes.of('/admin/1/notes')).toBeDefined();
  expect(shapes.of('/admin/2/notes?page=2')).toBe(shapes.of('/admin/1/notes'));
  expect(new PathShapes(patterns, true, () => ({})).of('/k?mode=edit')).toBeUndefined();
});

it.each(['/k?a#b', '/k?a b', '/k/', '/%6b', 'http://host/k'])('has no value for %s', (url) => {
  const shapes = new PathShapes(patterns, false, () => ({}));
  shapes.of('/k');
  expect(shapes.of(url)).toBeUndefined();
});

it('forgets its values before they grow without end', () => {
  const shapes = new PathShapes(patterns, false, () => ({}));
  const first = shapes.of('/k');
  for (let file = 0; file < 5000; file++) shapes.of(`/${file}.txt`);
  expect(shapes.of('/k')).not.toBe(first);
});
