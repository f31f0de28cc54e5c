import { HttpStatus, Injectable } from '@nestjs/common';
import { Links } from '../endpoints/links.js';
import {
  checkedPrincipalOf,
  keepOutOfCaches,
  type HttpRequest,
  type HttpResponse,
} from '../http/exchange.js';
import { localPath } from '../http/local-path.js';
import { Settings } from '../options/settings.js';
import { Flash } from './flash.js';
import type { Frame } from './html/layout.js';
import { ACCOUNT_PAGE, CONSOLE_PAGE, SIGN_OUT } from './page-links.js';
import { pagesOptions, type PagesOptions } from './pages-options.js';
import type { Feedback, View } from './view.js';

/** Sends every page of the package, in one layout. */
@Injectable()
export class Pages {
  /** Whether the `pages` option is set. Some pages exist without it. */
  readonly isOn: boolean;
  private readonly options: PagesOptions;

  constructor(
    private readonly settings: Settings,
    private readonly links: Links,
    private readonly flash: Flash,
  ) {
    const { pages } = settings.of(pagesOptions);
    this.isOn = pages !== false;
    this.options = pages || {};
  }

  /** Adds what the form before it has left to be shown, unless `feedback` is given. */
  async show(
    request: HttpRequest,
    response: HttpResponse,
    view: View,
    { status = HttpStatus.OK, feedback }: { status?: number; feedback?: Feedback } = {},
  ): Promise<void> {
    const { renderPage, policyFor } = await import('./html/layout.js');
    const frame = this.frameFor(request);
    const page = renderPage(view, frame, feedback ?? (await this.flash.take(request, response)));
    response.status(status);
    response.header('Content-Type', 'text/html; charset=utf-8');
    response.header('Content-Security-Policy', policyFor(frame));
    // A page's address may hold a token. Under `no-referrer`, a form would post `Origin: null`.
    response.header('Referrer-Policy', 'strict-origin');
    keepOutOfCaches(response);
    response.send(page);
  }

  /** The page at `location` shows the feedback, if it is one of this package's. */
  async redirect(
    request: HttpRequest,
    response: HttpResponse,
    location: string,
    feedback: Feedback = {},
  ): Promise<void> {
    await this.flash.leave(request, response, location, feedback);
    response.status(HttpStatus.SEE_OTHER);
    response.header('Location', location);
    response.send();
  }

  private frameFor(request: HttpRequest): Frame {
    const { title, stylesheet } = this.options;
    const paths = this.links.pathsFor(request);
    const frame = { appName: title, stylesheet: stylesheet && paths.ofPage(stylesheet) };
    const principal = checkedPrincipalOf(request);
    if (principal?.scheme !== 'session') return frame;

    const { path, search } = paths.here;
    const isAdmin = principal.roles.includes(this.settings.roles.admin);
    const tab = (text: string, link: symbol) => {
      const href = this.links.to(link, request);
      return { text, href, isCurrent: href !== undefined && `${path}/`.startsWith(`${href}/`) };
    };
    return {
      ...frame,
      here: localPath(path + search),
      visitor: {
        name: principal.username,
        tabs: [tab('Account', ACCOUNT_PAGE), isAdmin && tab('Console', CONSOLE_PAGE)],
        signOut: this.links.to(SIGN_OUT, request),
      },
    };
  }
}
