import { Post, Req, Res, type Type } from '@nestjs/common';
import { ADMIN, FRESH } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { MountedIf } from '../../endpoints/mount.js';
import { idOf } from '../../endpoints/resources.js';
import { principalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { Forms } from '../../pages/forms.js';
import { ACCOUNT_PAGE, USER_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { hasConsole, hasPages, mayChangeUsers } from '../../pages/pages-options.js';
import { Linking } from './linking.js';
import { CONSOLE_UNLINK_FORM, UNLINK_FORM } from './oidc-options.js';

/** A form cannot send `DELETE`, so the pages post to these. */
export function unlinkFormControllers({ path }: Mount<'auth'>): Type[] {
  @PageController(path, 'account/providers/:provider')
  @MountedIf(hasPages)
  class AccountProvidersController {
    constructor(
      private readonly linking: Linking,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Post('unlink')
    @PageRoute({
      allow: FRESH,
      summary: 'Unlink a provider',
      defaultPath: 'link',
      link: UNLINK_FORM,
    })
    unlink(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const back = this.links.to(ACCOUNT_PAGE, request) ?? '/';
      return this.forms.submit(request, response, { form: 'unlink', back }, async () => {
        const { label } = await this.linking.unlink(request);
        return { notice: `${label} is unlinked.` };
      });
    }
  }

  @PageController(path, 'console/users/:id/providers/:provider')
  @MountedIf(hasConsole)
  @MountedIf(mayChangeUsers)
  class ConsoleProvidersController {
    constructor(
      private readonly linking: Linking,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Post('unlink')
    @PageRoute({ allow: ADMIN, summary: "Unlink a user's provider", link: CONSOLE_UNLINK_FORM })
    unlink(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const back = this.links.to(USER_PAGE, request) ?? '/';
      return this.forms.submit(request, response, { form: 'unlink', back }, async () => {
        const user = { id: idOf(request), username: '', tenant: principalOf(request)!.tenant };
        const { label } = await this.linking.unlink(request, user);
        return { notice: `${label} is unlinked.` };
      });
    }
  }

  return [AccountProvidersController, ConsoleProvidersController];
}
