import {
  Catch,
  HttpException,
  HttpStatus,
  type ArgumentsHost,
  type ExceptionFilter,
} from '@nestjs/common';
import { AuthError } from '../../core/errors.js';
import { Refusals } from '../check/refusals.js';
import { Links } from '../endpoints/links.js';
import { formPageOf, isNavigation, submitsForm } from '../http/browsers.js';
import {
  checkedPrincipalOf,
  targetOf,
  type HttpRequest,
  type HttpResponse,
} from '../http/exchange.js';
import { localPath, withQuery } from '../http/local-path.js';
import { ACCOUNT_PAGE, ANOTHER_ACCOUNT } from './page-links.js';
import { Pages } from './pages.js';
import { problemsOf, reasonOf, type Reason, type Wording } from './problems.js';
import type { View } from './view.js';

const TITLES: Record<number, string | undefined> = {
  401: 'Sign in to go on',
  403: 'Access denied',
  404: 'Not found',
  429: 'Too many requests',
  503: 'Not available',
};

const WORDING: Wording = {
  ACCESS_DENIED: { text: 'You do not have access to this page.' },
  INVALID_CREDENTIALS: { text: 'Your sign-in is not valid here.' },
};

/** Shows a browser a refusal as a page. Any other client gets the usual JSON. */
@Catch(HttpException, AuthError)
export class ErrorPageFilter implements ExceptionFilter {
  constructor(
    private readonly pages: Pages,
    private readonly links: Links,
    private readonly refusals: Refusals,
  ) {}

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const http = host.switchToHttp();
    const [request, response] = [http.getRequest<HttpRequest>(), http.getResponse<HttpResponse>()];
    // A handler may have begun its answer before a service refused it.
    if (response.headersSent) return void (response as HttpResponse & { end(): void }).end();
    const refused = { name: targetOf(request) };
    const exception = this.refusals.forCall(error, request, refused) as HttpException;
    const status = exception.getStatus();
    if (status < 400 || !(isNavigation(request) || submitsForm(request))) {
      response.status(status);
      return void response.send(exception.getResponse());
    }
    const view = this.viewOf(request, status, reasonOf(exception));
    await this.pages.show(request, response, view, { status, feedback: {} });
  }

  private viewOf(request: HttpRequest, status: number, reason: Reason | undefined): View {
    const { path, search } = this.links.pathsFor(request).here;
    const here = isNavigation(request) ? localPath(path + search) : formPageOf(request);
    const name = checkedPrincipalOf(request)?.username;
    const isAboutAccount =
      status === Number(HttpStatus.FORBIDDEN) &&
      reason?.code !== 'CROSS_SITE_REQUEST' &&
      reason?.code !== 'HTTPS_REQUIRED';
    const signInPage = this.refusals.signInPage(request, here);
    const problems = reason ? problemsOf(reason, WORDING) : [{ text: 'The request was refused.' }];
    return {
      title: TITLES[status] ?? 'That did not work',
      width: 'narrow',
      blocks: [
        ...problems.map(({ field, text }) => ({
          kind: 'paragraph' as const,
          text: field ? `${field} ${text}.` : text,
        })),
        isAboutAccount &&
          name !== undefined && {
            kind: 'paragraph',
            text: ['You are signed in as ', { strong: name }, '.'],
          },
        {
          kind: 'links',
          asButtons: true,
          links: [
            status === Number(HttpStatus.UNAUTHORIZED) && { text: 'Sign in', href: signInPage },
            isAboutAccount && {
              text: 'Sign in with another account',
              href: signInPage && withQuery(signInPage, { [ANOTHER_ACCOUNT]: 'true' }),
            },
            name !== undefined && {
              text: 'Go to your account',
              href: this.links.to(ACCOUNT_PAGE, request),
            },
          ],
        },
      ],
    };
  }
}
