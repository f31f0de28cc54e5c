import { HttpStatus, Injectable } from '@nestjs/common';
import type { AuthError } from '../../../core/errors.js';
import { statusOf } from '../../http/http-errors.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import { Pages } from '../../pages/pages.js';
import { problemsOf, reasonOf, type Wording } from '../../pages/problems.js';
import type { Link, View } from '../../pages/view.js';
import { ExplainedRefusal } from './explained-refusal.js';

const CANNOT_SIGN_IN = { text: 'This account cannot sign in.' };

const WORDING: Wording = { ACCESS_DENIED: CANNOT_SIGN_IN, INVALID_CREDENTIALS: CANNOT_SIGN_IN };

/** The pages on the way to a provider and back. */
@Injectable()
export class ProviderPages {
  constructor(private readonly pages: Pages) {}

  /** Leads on as a redirect would, but by a navigation of its own, which starts on this site. */
  leadOn(request: HttpRequest, response: HttpResponse, title: string, url: string): Promise<void> {
    response.header('Refresh', `0; url=${url}`);
    return this.offer(request, response, title, { text: 'Continue', href: url });
  }

  offer(request: HttpRequest, response: HttpResponse, title: string, link: Link): Promise<void> {
    const view: View = {
      title,
      width: 'narrow',
      blocks: [{ kind: 'links', asButtons: true, links: [link] }],
    };
    return this.pages.show(request, response, view, { feedback: {} });
  }

  showRefusal(
    request: HttpRequest,
    response: HttpResponse,
    error: AuthError,
    { title, next }: { title: string; next: Link[] },
  ): Promise<void> {
    const problems =
      error instanceof ExplainedRefusal
        ? [{ text: error.message }]
        : problemsOf(reasonOf(error)!, WORDING);
    const view: View = {
      title,
      width: 'narrow',
      blocks: [
        { kind: 'notice', tone: 'danger', text: problems.map(({ text }) => text) },
        { kind: 'links', asButtons: true, links: next },
      ],
    };
    const { retryAfterSeconds } = error.details;
    if (retryAfterSeconds) response.header('Retry-After', String(retryAfterSeconds));
    // A 401 would invite other credentials, and this route takes none.
    const status = statusOf(error) === 401 ? HttpStatus.FORBIDDEN : statusOf(error);
    return this.pages.show(request, response, view, { status, feedback: {} });
  }
}
