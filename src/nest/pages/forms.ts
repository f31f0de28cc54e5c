import { Injectable } from '@nestjs/common';
import { AuthError } from '../../core/errors.js';
import { CrossSiteCheck } from '../../mechanisms/cross-site.js';
import { Refusals } from '../check/refusals.js';
import { optionalBodyOf } from '../endpoints/request-body.js';
import { targetOf, type HttpRequest, type HttpResponse } from '../http/exchange.js';
import { Pages } from './pages.js';
import { problemsOf, reasonOf, type Wording } from './problems.js';
import type { Feedback } from './view.js';

/** What was sent in a form or a query. Anything but text counts as absent. */
export class Sent {
  constructor(private readonly fields: unknown) {}

  /** Empty if it is absent. */
  text(name: string): string {
    return this.list(name)[0] ?? '';
  }

  /** Trimmed, and `undefined` if it was left blank. */
  optional(name: string): string | undefined {
    return this.text(name).trim() || undefined;
  }

  list(name: string): string[] {
    const value = (Object(this.fields) as Record<string, unknown>)[name];
    return [value].flat().filter((entry) => typeof entry === 'string');
  }
}

export interface Submission {
  /** The `id` of the form. */
  form: string;
  /** The page that has the form. */
  back: string;
  /** The fields whose values stay after a refusal. Never a password or a code. */
  keep?: readonly string[];
  wording?: Wording;
}

export interface Outcome extends Pick<Feedback, 'notice' | 'reveal'> {
  /** `back` unless given. */
  to?: string | undefined;
}

/** Handles a posted form. It always ends in a redirect, so that a reload sends nothing again. */
@Injectable()
export class Forms {
  constructor(
    private readonly pages: Pages,
    private readonly crossSite: CrossSiteCheck,
    private readonly refusals: Refusals,
  ) {}

  /** `act` refuses with an `AuthError`, or with the `HttpException` of a manager. */
  async submit(
    request: HttpRequest,
    response: HttpResponse,
    submission: Submission,
    act: (sent: Sent) => Promise<Outcome | void>,
  ): Promise<void> {
    // Outside the `try`, so that another site cannot fill a form with values of its own.
    this.crossSite.check(request);
    let outcome: Outcome | void;
    try {
      outcome = await act(new Sent(optionalBodyOf(request)));
    } catch (error) {
      return this.refuse(request, response, submission, error);
    }
    await this.pages.redirect(request, response, outcome?.to ?? submission.back, outcome ?? {});
  }

  /** Leads back to the form, or first to the sign-in page. Throws what is no refusal. */
  async refuse(
    request: HttpRequest,
    response: HttpResponse,
    { form, back, keep = [], wording }: Submission,
    error: unknown,
  ): Promise<void> {
    const reason = reasonOf(error);
    if (!reason) throw error;
    if (error instanceof AuthError)
      this.refusals.report(error, request, { name: targetOf(request) });
    const signInPage =
      reason.code === 'FRESH_SIGN_IN_REQUIRED' && this.refusals.signInPage(request, back);
    if (signInPage) return this.pages.redirect(request, response, signInPage);

    const sent = new Sent(request.body);
    const values = Object.fromEntries(keep.map((name) => [name, sent.list(name)]));
    const refused = { form, values, problems: problemsOf(reason, wording) };
    await this.pages.redirect(request, response, back, { refused });
  }
}
