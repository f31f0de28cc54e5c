import { invalidInput, notSupported } from '../../../core/errors.js';
import { forTenant } from '../../../core/public-url.js';
import type { Links } from '../../endpoints/links.js';
import type { HttpRequest } from '../../http/exchange.js';
import { TOKEN, type AccountSettings } from './accounts-options.js';
import type { Purpose } from './mailed-links.js';

export const SIGN_UP_PAGE = Symbol('sign-up page');
export const CONFIRM_SIGN_UP_PAGE = Symbol('page that confirms a sign-up');
export const FORGOT_PAGE = Symbol('forgotten password page');
export const RESET_PAGE = Symbol('reset page');
export const CONFIRM_EMAIL_PAGE = Symbol('page that confirms an address');
export const EMAIL_FORM_ROUTE = Symbol("the account page's form for an address");

/** The routes that mail a link. */
export const SENDS_LINK: Record<Purpose, symbol> = {
  signUp: Symbol('sign up'),
  invitation: Symbol('invite'),
  reset: Symbol('forgot password'),
  email: Symbol('change email'),
};

const PAGES: Record<Purpose, symbol> = {
  signUp: CONFIRM_SIGN_UP_PAGE,
  invitation: CONFIRM_SIGN_UP_PAGE,
  reset: RESET_PAGE,
  email: CONFIRM_EMAIL_PAGE,
};

/** For start-up: the routes whose links would lead nowhere. */
export function missingPages(ownUrls: AccountSettings['links'], links: Links): string[] {
  return (Object.keys(SENDS_LINK) as Purpose[])
    .filter((purpose) => links.has(SENDS_LINK[purpose]))
    .flatMap((purpose) => missingPage(purpose, ownUrls, links) ?? []);
}

function missingPage(
  purpose: Purpose,
  ownUrls: AccountSettings['links'],
  links: Links,
): string | undefined {
  if (ownUrls[purpose] !== undefined || links.has(PAGES[purpose])) return undefined;
  return (
    `The option "accounts.links.${purpose}" is required, since "controllers" leaves out the ` +
    'bundled page for that link.'
  );
}

/** Where mailed links lead: to the app's own pages, or to the bundled ones. */
export class LinkUrls {
  constructor(
    private readonly ownUrls: AccountSettings['links'],
    private readonly links: Links,
    private readonly request: HttpRequest | undefined,
  ) {}

  /** Gives what makes a link of a token. It refuses before any user is looked up, so for all alike. */
  to(purpose: Purpose, tenant: string | null): (token: string) => { link: string; token: string } {
    const problem = missingPage(purpose, this.ownUrls, this.links);
    if (problem) throw notSupported(problem);
    const url = this.templateOf(purpose, tenant);
    if (url) return (token) => ({ link: url.replaceAll(TOKEN, token), token });
    throw invalidInput([
      { path: '', message: 'The call names no tenant that a link can lead to.' },
    ]);
  }

  private templateOf(purpose: Purpose, tenant: string | null): string | undefined {
    const own = this.ownUrls[purpose];
    if (own !== undefined) return forTenant(own, tenant);
    const page = this.links.absolute(PAGES[purpose], tenant, this.request);
    return page && `${page}?token=${TOKEN}`;
  }
}
