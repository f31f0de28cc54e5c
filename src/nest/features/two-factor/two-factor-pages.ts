import { Get, Injectable, Post, Req, Res, type Type } from '@nestjs/common';
import { withWithheldRoles } from '../../../core/narrowing.js';
import { ADMIN } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { MountedIf } from '../../endpoints/mount.js';
import { idOf } from '../../endpoints/resources.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { Settings } from '../../options/settings.js';
import { Forms } from '../../pages/forms.js';
import { ACCOUNT_PAGE, USER_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { PageSections } from '../../pages/page-sections.js';
import { pagesOptions } from '../../pages/pages-options.js';
import { Pages } from '../../pages/pages.js';
import { Enrolments } from './enrolments.js';
import { twoFactorOf } from './two-factor-options.js';
import {
  accountSection,
  FORMS,
  recoveryCodeBlocks,
  setupPage,
  userSection,
} from './two-factor-views.js';
import { FRESH } from './who-may.js';

const SETUP_PAGE = Symbol('two-factor set-up');
const CONFIRM = Symbol('confirm two-factor');
const REMOVE = Symbol('remove two-factor');
const RESET = Symbol('reset two-factor');
const ORDER = 30;

const OWN = { allow: FRESH, defaultPath: 'two-factor' };

const hasPages = (settings: Settings): boolean => settings.of(pagesOptions).pages !== false;

/** Adds two-factor to the account page, and to the console's page of a user. */
@Injectable()
export class TwoFactorSections {
  constructor(settings: Settings, sections: PageSections, enrolments: Enrolments, links: Links) {
    if (!twoFactorOf(settings)) return;
    sections.add('account', ORDER, async ({ request, principal }) =>
      accountSection(await enrolments.forCaller(request, (call) => enrolments.statusOf(call)), {
        begin: links.has(CONFIRM) ? links.to(SETUP_PAGE, request) : undefined,
        remove: links.to(REMOVE, request),
        hasRolesWaiting: withWithheldRoles(principal) !== undefined,
      }),
    );
    sections.add('user', ORDER, async ({ request, user: { id, username } }) => {
      const status = await enrolments.forUser(request, id, (call) => enrolments.statusOf(call));
      return userSection(status, username, links.to(RESET, request, { id }));
    });
  }
}

export function accountPagesController({ path }: Mount<'auth'>): Type {
  @PageController(path, 'account/two-factor')
  @MountedIf(hasPages)
  class TwoFactorPages {
    constructor(
      private readonly enrolments: Enrolments,
      private readonly pages: Pages,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Post()
    @PageRoute({ ...OWN, summary: 'Begin to set up a second factor' })
    begin(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission = { form: FORMS.section, back: this.accountPage(request) };
      return this.forms.submit(request, response, submission, async () => {
        await this.enrolments.forCaller(request, (call) => this.enrolments.begin(call));
        return { to: this.links.to(SETUP_PAGE, request) };
      });
    }

    @Get()
    @PageRoute({ ...OWN, summary: 'Show the QR code', link: SETUP_PAGE })
    async page(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const back = this.accountPage(request);
      const setup = await this.enrolments.forCaller(request, (call) =>
        this.enrolments.findBegun(call),
      );
      if (!setup) return this.pages.redirect(request, response, back);
      const confirm = this.links.to(CONFIRM, request);
      return this.pages.show(request, response, setupPage(setup, { confirm, back }));
    }

    @Post('confirm')
    @PageRoute({
      ...OWN,
      summary: 'Turn the second factor on',
      link: CONFIRM,
      defaultPath: 'two-factor/confirm',
    })
    confirm(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const to = this.accountPage(request);
      const submission = { form: FORMS.confirm, back: this.links.to(SETUP_PAGE, request) ?? to };
      return this.forms.submit(request, response, submission, async (sent) => {
        const { recoveryCodes } = await this.enrolments.forCaller(request, (call) =>
          this.enrolments.confirm(call, { otp: sent.text('otp') }),
        );
        return { to, notice: 'Two-factor is on.', reveal: recoveryCodeBlocks(recoveryCodes) };
      });
    }

    @Post('remove')
    @PageRoute({ ...OWN, summary: "Remove the caller's second factor", link: REMOVE })
    remove(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission = { form: FORMS.section, back: this.accountPage(request) };
      return this.forms.submit(request, response, submission, async () => {
        await this.enrolments.forCaller(request, (call) => this.enrolments.remove(call));
        return { notice: 'Two-factor is off.' };
      });
    }

    private accountPage(request: HttpRequest): string {
      return this.links.to(ACCOUNT_PAGE, request) ?? '/';
    }
  }
  return TwoFactorPages;
}

export function consolePagesController({ path }: Mount<'auth'>): Type {
  @PageController(path, 'console/users/:id/two-factor')
  @MountedIf(hasPages)
  @MountedIf(({ controllers: { users } }) => users && users.read !== 'denyAll')
  class UserTwoFactorPages {
    constructor(
      private readonly enrolments: Enrolments,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Post('reset')
    @PageRoute({ allow: ADMIN, summary: "Remove a user's second factor", link: RESET })
    reset(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission = { form: FORMS.section, back: this.links.to(USER_PAGE, request) ?? '/' };
      return this.forms.submit(request, response, submission, async () => {
        await this.enrolments.forUser(request, idOf(request), (call) =>
          this.enrolments.remove(call),
        );
        return { notice: 'Two-factor is reset.' };
      });
    }
  }
  return UserTwoFactorPages;
}
