import type { Feature } from '../options/feature.js';
import { DeniedPageFilter } from './denied-page.filter.js';
import { ErrorPageFilter } from './error-page.filter.js';
import { Flash } from './flash.js';
import { FormRules } from './form-rules.js';
import { Forms } from './forms.js';
import { PageSections } from './page-sections.js';
import { pagesOptions } from './pages-options.js';
import { Pages } from './pages.js';
import { SealedBlocks } from './sealed-blocks.js';

/** What the pages of every feature are made with. It has no routes of its own. */
export const pagesFeature: Feature = {
  options: pagesOptions,
  providers: () => [
    Pages,
    Forms,
    FormRules,
    Flash,
    SealedBlocks,
    PageSections,
    ErrorPageFilter,
    DeniedPageFilter,
  ],
};
