import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { ADMIN, FRESH } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { MountedIf } from '../../endpoints/mount.js';
import { idOf } from '../../endpoints/resources.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { Forms } from '../../pages/forms.js';
import { ACCOUNT_PAGE, USER_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { hasConsole, hasPages } from '../../pages/pages-options.js';
import { Pages } from '../../pages/pages.js';
import { Enrolments } from './enrolments.js';
import { CONFIRM, REMOVE, RESET, SETUP_PAGE } from './two-factor-links.js';
import { FORMS, recoveryCodeBlocks, setupPage } from './two-factor-views.js';

const OWN = { allow: FRESH, defaultPath: 'two-factor' };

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
  @MountedIf(hasConsole)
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
