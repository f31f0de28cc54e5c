import { Inject, Injectable } from '@nestjs/common';
import { Background, PURGE_INTERVAL_MS } from '../../../core/background.js';
import type { Database } from '../../../core/database.js';
import { failOnProblems } from '../../../core/errors.js';
import { ipOf } from '../../../core/request.js';
import { SecurityNotices, type SecurityNotice } from '../../../core/security-notices.js';
import { numberAsText } from '../../../core/text.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Links } from '../../endpoints/links.js';
import { DATABASE } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { PageSections, type Places } from '../../pages/page-sections.js';
import type { Section } from '../../pages/view.js';
import { addressSection } from './account-views.js';
import { accountsOf } from './accounts-options.js';
import { EMAIL_FORM_ROUTE, FORGOT_PAGE, missingPages, SIGN_UP_PAGE } from './link-urls.js';
import { Outbox } from './outbox.js';

/** Ties `accounts` to the rest: other features' pages and notices, start-up, and the purge. */
@Injectable()
export class AccountsSetUp {
  constructor(
    private readonly directories: UserDirectories,
    private readonly links: Links,
    private readonly outbox: Outbox,
    @Inject(DATABASE) { records, counters }: Database,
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
    sections.add('account', 10, (place) => this.address(place));
    notices.deliverBy((notice) => this.mail(notice));
    background.beforeHooks(() => failOnProblems(missingPages(options.links, links)));
    background.every(PURGE_INTERVAL_MS, 'purge records', () => records.purge(Date.now()));
    background.every(PURGE_INTERVAL_MS, 'purge counters', () => counters.purge(Date.now()));
  }

  private signInLinks({ request }: Places['signIn']): Section {
    const links = [
      { text: 'Forgot your password?', href: this.links.to(FORGOT_PAGE, request) },
      { text: 'Sign up', href: this.links.to(SIGN_UP_PAGE, request) },
    ];
    return { blocks: [{ kind: 'links', links }] };
  }

  private async address({ request, principal }: Places['account']): Promise<Section | null> {
    const user = await (await this.directories.for(request)).findOwner(principal);
    return user && addressSection(this.links.to(EMAIL_FORM_ROUTE, request), user);
  }

  private mail({ kind, user: { id, username, ...user }, request }: SecurityNotice): void {
    const tenant = numberAsText(user.tenant ?? null);
    this.outbox.post({ tenant, ip: ipOf(request) }, request, async () => {
      // A user as it signs in comes without its address.
      const directory = await this.directories.for(request);
      const to =
        user.email ?? (await directory.findOwner({ id: String(id), username, tenant }))?.email;
      return to ? { kind, to, username } : undefined;
    });
  }
}
