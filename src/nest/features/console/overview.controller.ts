import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { ADMIN } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { idOf } from '../../endpoints/resources.js';
import { checkedPrincipalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { Forms, Sent } from '../../pages/forms.js';
import { CONSOLE_PAGE, USER_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { PageSections } from '../../pages/page-sections.js';
import { Pages } from '../../pages/pages.js';
import { UserManager } from '../users/user-manager.js';
import { AppFacts } from './app-facts.js';
import { ROUTES_PAGE, UNLOCK_USER } from './console-links.js';

/** What the admin has even where users cannot be changed. */
export function overviewController({ path }: Mount<'auth'>): Type {
  @PageController(path, 'console')
  class ConsoleController {
    constructor(
      private readonly users: UserManager,
      private readonly app: AppFacts,
      private readonly pages: Pages,
      private readonly sections: PageSections,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Get()
    @PageRoute({ allow: ADMIN, summary: 'Find users', link: CONSOLE_PAGE })
    async list(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const sent = new Sent(request.query);
      const [q, role, cursor] = ['q', 'role', 'cursor'].map((name) => sent.optional(name));
      const page = await this.users.list({ q, role, cursor }, { request });
      const { userListView } = await import('./views/user-list.js');
      const view = userListView(page, { q, role, cursor }, this.app.contextFor(request));
      await this.pages.show(request, response, view);
    }

    @Get('users/:id')
    @PageRoute({ allow: ADMIN, summary: 'Show a user', link: USER_PAGE })
    async show(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const principal = checkedPrincipalOf(request)!;
      const user = await this.users.get(idOf(request), { request });
      const sections = await this.sections.of('user', { request, principal, user });
      const { userView } = await import('./views/user.js');
      const isSelf = principal.id === String(user.id);
      const view = userView(user, { isSelf, sections }, this.app.contextFor(request));
      await this.pages.show(request, response, view);
    }

    @Post('users/:id/unlock')
    @PageRoute({ allow: ADMIN, summary: "Lift a user's lockout", link: UNLOCK_USER })
    unlock(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const back = this.links.to(USER_PAGE, request)!;
      return this.forms.submit(request, response, { form: 'unlock', back }, async () => {
        await this.users.unlock(idOf(request), { request });
        return { notice: 'The user is unlocked. Earlier failed attempts no longer count.' };
      });
    }

    @Get('routes')
    @PageRoute({ allow: ADMIN, summary: 'Show who may call each route', link: ROUTES_PAGE })
    async routes(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const sent = new Sent(request.query);
      const filter = { text: sent.text('q'), caller: sent.text('caller') };
      const { routesView } = await import('./views/routes.js');
      const view = routesView(await this.app.grid(), filter, this.app.contextFor(request));
      await this.pages.show(request, response, view);
    }
  }
  return ConsoleController;
}
