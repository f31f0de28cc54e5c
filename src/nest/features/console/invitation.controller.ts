import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { ADMIN } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { MountedIf } from '../../endpoints/mount.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { Forms, type Submission } from '../../pages/forms.js';
import { CONSOLE_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { mayChangeUsers } from '../../pages/pages-options.js';
import { Pages } from '../../pages/pages.js';
import { AccountManager } from '../accounts/account-manager.js';
import { accountsOf } from '../accounts/accounts-options.js';
import { AppFacts } from './app-facts.js';
import { INVITATION_PAGE } from './console-links.js';
import { rolesIn } from './user-form.js';

export function invitationController({ path }: Mount<'auth'>): Type {
  @PageController(path, 'console/invitation')
  @MountedIf((settings) => accountsOf(settings) && mayChangeUsers(settings))
  class ConsoleController {
    constructor(
      private readonly accounts: AccountManager,
      private readonly app: AppFacts,
      private readonly pages: Pages,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Get()
    @PageRoute({ allow: ADMIN, summary: 'Show the form for an invitation', link: INVITATION_PAGE })
    async invitation(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const { invitationView } = await import('./views/new-user.js');
      await this.pages.show(request, response, invitationView(this.app.contextFor(request)));
    }

    @Post()
    @PageRoute({ allow: ADMIN, summary: 'Invite someone' })
    invite(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission: Submission = {
        form: 'invitation',
        back: this.links.to(INVITATION_PAGE, request)!,
        keep: ['email', 'roles', 'newRoles'],
        wording: { CONFLICT: { field: 'email' } },
      };
      return this.forms.submit(request, response, submission, async (sent) => {
        const email = sent.optional('email') ?? '';
        await this.accounts.invite({ email, roles: rolesIn(sent) }, { request });
        const notice = `An invitation is on its way to ${email}. The user is listed once it is accepted.`;
        return { to: this.links.to(CONSOLE_PAGE, request), notice };
      });
    }
  }
  return ConsoleController;
}
