import { Get, Req, Res, type Type } from '@nestjs/common';
import type { Principal } from '../../../core/principal.js';
import { SIGNED_IN } from '../../endpoints/endpoint.js';
import { checkedPrincipalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { ACCOUNT_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { PageSections } from '../../pages/page-sections.js';
import { Pages } from '../../pages/pages.js';
import type { Section } from '../../pages/view.js';

export function accountPageController(path: string): Type {
  @PageController(path, 'account')
  class AccountPageController {
    constructor(
      private readonly pages: Pages,
      private readonly sections: PageSections,
    ) {}

    @Get()
    @PageRoute({
      // It is the way to sign out and to revoke, which no rate limit may close.
      allow: { ...SIGNED_IN, isUnlimited: true },
      summary: 'Show the account page',
      link: ACCOUNT_PAGE,
    })
    async show(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const principal = checkedPrincipalOf(request)!;
      const sections = await this.sections.of('account', { request, principal });
      await this.pages.show(request, response, {
        title: 'Your account',
        sections: [profileOf(principal), ...sections],
      });
    }
  }
  return AccountPageController;
}

function profileOf({ username, roles, tenant }: Principal): Section {
  return {
    blocks: [
      {
        kind: 'facts',
        facts: [
          ['Signed in as', { strong: username }],
          tenant !== null && ['Tenant', tenant],
          ['Roles', roles.length > 0 ? roles.map((badge) => ({ badge })) : { muted: 'None' }],
        ],
      },
    ],
  };
}
