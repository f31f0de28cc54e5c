import { ForbiddenException, HttpStatus, Injectable } from '@nestjs/common';
import { Background } from '../../core/background.js';
import { AuthError, type ErrorCode } from '../../core/errors.js';
import { EventHub } from '../../core/events.js';
import type { Principal } from '../../core/principal.js';
import { ipOf, occasionOf } from '../../core/request.js';
import { withoutSecrets } from '../../core/secrets.js';
import { printable, quote } from '../../core/text.js';
import { MechanismChain } from '../../mechanisms/chain.js';
import { challengeFor } from '../../mechanisms/mechanism.js';
import { splitTarget } from '../../rules/target.js';
import { formPageOf, isBrowser, isNavigation, submitsForm } from '../http/browsers.js';
import { principalOf, responseOf, setHeader, type HttpRequest } from '../http/exchange.js';
import { statusOf, toHttpException, type Refusal } from '../http/http-errors.js';
import { localPath, withQuery } from '../http/local-path.js';
import { PublicPaths } from '../http/public-paths.js';
import { log } from '../options/injection.js';
import { Settings } from '../options/settings.js';

const CURED_BY_SIGNING_IN: readonly ErrorCode[] = [
  'CREDENTIALS_REQUIRED',
  'FRESH_SIGN_IN_REQUIRED',
];

/** What was refused. */
interface Refused {
  readonly name: string;
  readonly schemes?: readonly string[] | undefined;
  /** A route that also takes the password in its body. */
  readonly takesPassword?: boolean;
}

/** A 403 that a person will see. It is as any other, but that a filter shows it as a page. */
export class DeniedNavigation extends ForbiddenException {}

/** Turns an `AuthError` into what Nest, the client, the log and the events each need. */
@Injectable()
export class Refusals {
  constructor(
    private readonly settings: Settings,
    private readonly chain: MechanismChain,
    private readonly events: EventHub,
    private readonly background: Background,
  ) {}

  /** As `forCall`, but sends a browser to the sign-in page where that would help. */
  forRequest(error: unknown, request: HttpRequest, refused: Refused): unknown {
    const needsSignIn = error instanceof AuthError && CURED_BY_SIGNING_IN.includes(error.code);
    const location = needsSignIn ? this.signInPageFor(request, refused) : undefined;
    if (location === undefined) return this.forCall(error, request, refused);
    this.report(error as AuthError, request, refused);
    setHeader(responseOf(request)!, 'Location', location);
    return toHttpException(error as AuthError, HttpStatus.FOUND);
  }

  /** Runs a call of a public service, and turns its refusal into an `HttpException`. */
  async translate<Result>(
    refused: Refused,
    request: HttpRequest | undefined,
    call: () => Promise<Result>,
    actor?: Principal,
  ): Promise<Result> {
    try {
      return await call();
    } catch (error) {
      throw this.forCall(error, request, refused, actor);
    }
  }

  /** Gives what to throw. Any other error than an `AuthError` passes as it is. */
  forCall(
    error: unknown,
    request: HttpRequest | undefined,
    refused: Refused,
    actor?: Principal,
  ): unknown {
    if (!(error instanceof AuthError)) return error;
    this.report(error, request, refused, actor);
    const response = request && responseOf(request);
    const { retryAfterSeconds } = error.details;
    if (response && retryAfterSeconds)
      setHeader(response, 'Retry-After', String(retryAfterSeconds));
    if (response && statusOf(error) === 401) {
      const challenges = this.challengesFor(refused, request);
      setHeader(response, 'WWW-Authenticate', this.chain.withRefusal(challenges, error));
    }
    const { neededScope } = error.details;
    if (response && neededScope)
      setHeader(response, 'WWW-Authenticate', this.scopeChallenge(neededScope, request));
    const exception = toHttpException(error) as Refusal;
    if (statusOf(error) !== 403 || !request || !this.getsPage(request)) return exception;
    const { extensions } = exception;
    return Object.assign(new DeniedNavigation(exception.getResponse()), { extensions });
  }

  report(
    error: AuthError,
    request: HttpRequest | undefined,
    { name }: Refused,
    actor = request && principalOf(request),
  ): void {
    const { background, chain, events } = this;
    const { code: errorCode, details } = error;
    if (errorCode === 'STORE_UNAVAILABLE') background.report(error);
    const isDenial = statusOf(error) === 403 || details.isHidden;
    if (!isDenial && errorCode !== 'CREDENTIALS_REQUIRED') return;

    const reason = details.reason ?? 'no credentials';
    const target = withoutSecrets(name);
    if (isDenial) {
      const who = typeof actor?.username === 'string' ? quote(actor.username) : 'a caller';
      log.debug(printable(`${target} refused ${who}: ${reason}`));
    }
    if (!events.observed) return;
    const tenant = actor?.tenant ?? (request ? chain.tenantOrNull(request) : null);
    events.emit(
      { type: 'accessDenied', target, errorCode, reason },
      { actor, ip: ipOf(request), tenant },
    );
  }

  /** Where a browser signs in, to go on to `returnTo`. `undefined` if the app has no such page. */
  signInPage(
    request: HttpRequest,
    returnTo: string | undefined,
    schemes?: readonly string[],
  ): string | undefined {
    const mechanism = this.chain.offered(schemes).find(({ signInPage }) => signInPage);
    const page = mechanism?.signInPage!(request);
    return page && withQuery(page, { returnTo });
  }

  private getsPage(request: HttpRequest): boolean {
    if (!this.settings.options.pages || occasionOf(request)) return false;
    return isNavigation(request) || submitsForm(request);
  }

  private challengesFor({ schemes, takesPassword }: Refused, request: HttpRequest): string[] {
    const offered = this.chain.offered(schemes);
    // A browser would prompt for Basic, and then send that password in place of any session. So it
    // is asked only where it has no page to sign in on.
    const hasPage = (takesPassword ? this.chain.offered() : offered).some(
      ({ signInPage }) => signInPage,
    );
    const basic =
      hasPage && isBrowser(request) ? [] : offered.filter(({ scheme }) => scheme === 'basic');
    // Basic comes first, since some clients read only the first line.
    const challenges = [...basic, ...offered.filter(({ scheme }) => scheme !== 'basic')].flatMap(
      ({ challenge }) => challenge ?? [],
    );
    // A 401 must carry one, and this one makes no browser prompt.
    return challenges.length > 0
      ? challenges
      : [challengeFor('Password', this.settings.options.realm)];
  }

  /** As RFC 6750 has it for tokens, in the scheme by which the credential came. */
  private scopeChallenge(needed: readonly string[], request: HttpRequest): string {
    const isBearer = /^bearer /i.test(request.headers.authorization ?? '');
    const [own] = isBearer ? [] : this.chain.offered([principalOf(request)?.scheme ?? 'bearer']);
    const plain = own?.challenge ?? challengeFor('Bearer', this.settings.options.realm);
    const scope = needed.length > 0 ? `, scope="${needed.join(' ')}"` : '';
    return `${plain}, error="insufficient_scope"${scope}`;
  }

  private signInPageFor(request: HttpRequest, { schemes }: Refused): string | undefined {
    const formPage = formPageOf(request);
    if (formPage !== undefined) return this.signInPage(request, formPage, schemes);
    if (!isNavigation(request)) return undefined;
    const { path, search } = new PublicPaths(this.settings.options.publicUrl, request).here;
    const page = this.signInPage(request, localPath(path + search), schemes);
    // A page that needs a session itself would redirect for ever.
    return page === undefined || splitTarget(page).path === path ? undefined : page;
  }
}
