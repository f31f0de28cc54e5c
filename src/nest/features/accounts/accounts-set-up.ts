import { Inject, Injectable } from '@nestjs/common';
import { Background, PURGE_INTERVAL_MS } from '../../../core/background.js';
import type { Database } from '../../../core/database.js';
import { failOnProblems } from '../../../core/errors.js';
import type { Owner } from '../../../core/key-store.js';
import { ipOf, type AuthRequest } from '../../../core/request.js';
import { SecurityNotices, type SecurityNotice } from '../../../core/security-notices.js';
import { numberAsText } from '../../../core/text.js';
import type { Account } from '../../../management/accounts.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Links } from '../../endpoints/links.js';
import { DATABASE } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { PageSections, type Places } from '../../pages/page-sections.js';
import type { Section } from '../../pages/view.js';
import { AccountServices } from './account-services.js';
import { addressSection } from './account-views.js';
import { accountsOf } from './accounts-options.js';
import { EMAIL_FORM_ROUTE, FORGOT_PAGE, missingPages, SIGN_UP_PAGE } from './link-urls.js';
import { Outbox } from './outbox.js';

/** Ties `accounts` to the rest: other features' pages and notices, start-up, and the purge. */
@Injectable()
export class AccountsSetUp {
  constructor(
    private readonly directories: UserDirectories,
    private readonly services: AccountServices,
    private readonly links: Links,
    private readonly outbox: Outbox,
    @Inject(DATABASE) { counters }: Database,
    settings: Settings,
    sections: PageSections,
    notices: SecurityNotices,
    background: Background,
    signIn: SignIn,
  ) {
    const options = accountsOf(settings);
    if (!options) return;
    signIn.keepProofs();
    sections.add('signIn', 10, (place) => this.signInLinks(place));
    sections.add('account', 10, (place) => this.addressSection(place));
    notices.deliverBy((notice) => this.mail(notice));
    background.beforeHooks(() => failOnProblems(missingPages(options.links, links)));
    background.every(PURGE_INTERVAL_MS, 'purge counters', () => counters.purge(Date.now()));
  }

  private signInLinks({ request }: Places['signIn']): Section {
    const links = [
      { text: 'Forgot your password?', href: this.links.to(FORGOT_PAGE, request) },
      { text: 'Sign up', href: this.links.to(SIGN_UP_PAGE, request) },
    ];
    return { blocks: [{ kind: 'links', links }] };
  }

  private async addressSection({ request, principal }: Places['account']): Promise<Section> {
    const action = this.links.to(EMAIL_FORM_ROUTE, request);
    return addressSection(action, (await this.addressOf(principal, request)) ?? {});
  }

  private mail({ kind, user, request }: SecurityNotice): void {
    const { username } = user;
    const owner = { id: String(user.id), username, tenant: numberAsText(user.tenant ?? null) };
    this.outbox.post({ tenant: owner.tenant, ip: ipOf(request) }, request, async () => {
      // A user as it signs in comes without its address.
      const to = user.email ?? (await this.addressOf(owner, request))?.email;
      return to ? { kind, to, username } : undefined;
    });
  }

  private async addressOf(
    owner: Omit<Owner, 'external'>,
    request: AuthRequest | undefined,
  ): Promise<Account | null> {
    const user = await (await this.directories.for(request)).findOwner(owner);
    return user && (await this.services.for(request)).addressOf(user, owner.tenant);
  }
}
