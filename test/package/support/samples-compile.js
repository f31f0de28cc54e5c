import { join } from 'node:path';
import { saveSamples } from '../../support/samples.js';
import { unpackBesideDevDependencies } from './outside-app.js';
import { compile } from './type-check.js';

/** Declares a test for each page with samples, which compiles them against the packed package. */
export function testSamplesCompile(samplesByPage) {
  const pages = [...samplesByPage.keys()].filter((page) => samplesByPage.get(page).length > 0);
  const augments = (page) =>
    samplesByPage.get(page).some(({ code }) => code.includes('declare module'));
  const errorsByPage = new Map();

  beforeAll(async () => {
    const { folder } = await unpackBesideDevDependencies();
    for (const page of pages) saveSamples(samplesByPage.get(page), join(folder, page));

    // An augmentation reaches the whole program, so a page that has one is compiled alone.
    const alone = pages.filter(augments).map((page) => [page]);
    for (const group of [pages.filter((page) => !augments(page)), ...alone]) {
      const files = group.map((page) => `${page}/**/*.ts`);
      const errors = await compile(folder, files, { noEmit: true, skipLibCheck: true });
      const isOfAnother = (error, page) => group.some((p) => p !== page && error.startsWith(p));
      for (const page of group) {
        errorsByPage.set(
          page,
          errors.filter((error) => !isOfAnother(error, page)),
        );
      }
    }
  });

  test.each(pages)('of %s compile under strict', (page) => {
    const names = samplesByPage.get(page).map(({ name }) => name);
    expect(names).toEqual([...new Set(names)]);
    expect(errorsByPage.get(page)).toEqual([]);
  });
}
