import { Catch, Injectable, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { Background } from '../../core/background.js';
import { DeniedNavigation } from '../check/refusals.js';
import { catches } from '../internals/enhancers.js';
import { ErrorPageFilter } from './error-page.filter.js';
import { Pages } from './pages.js';

/** With the `pages` option, shows the 403 page on the app's own routes too. */
@Injectable()
@Catch(DeniedNavigation)
export class DeniedPageFilter implements ExceptionFilter {
  constructor(
    private readonly errorPage: ErrorPageFilter,
    pages: Pages,
    private readonly config: ApplicationConfig,
    background: Background,
  ) {
    // Nest asks the last global filter first, and `main.ts` may add one that catches everything.
    if (pages.isOn) background.beforeHooks(() => config.addGlobalFilter(this));
  }

  catch(denial: DeniedNavigation, host: ArgumentsHost): unknown {
    if (host.getType() === 'http') return this.errorPage.catch(denial, host);
    // GraphQL answers in its own way, also to a browser's address bar. Nest asks only one filter.
    const next = this.config
      .getGlobalFilters()
      .findLast((filter) => !(filter instanceof DeniedPageFilter) && catches(filter, denial));
    if (!next) throw denial;
    return next.catch(denial, host);
  }
}
