import { Post, Req, Res, type Type } from '@nestjs/common';
import { Links } from '../../endpoints/links.js';
import { MountedIf } from '../../endpoints/mount.js';
import { idOf } from '../../endpoints/resources.js';
import { checkedPrincipalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import { Forms } from '../../pages/forms.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { SessionManager } from '../sign-ins/session-manager.js';
import type { Side } from './sides.js';

export function signInFormsController(path: string, side: Side): Type {
  const ends = {
    allow: { ...side.allow, isUnlimited: true },
    defaultPath: side.isOwn ? 'sessions' : undefined,
  };

  @PageController(path, side.path, 'sign-ins')
  @MountedIf(side.isMounted)
  class SignInFormsController {
    constructor(
      private readonly signIns: SessionManager,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Post('end')
    @PageRoute({ ...ends, summary: 'End all other sign-ins', link: side.links.endSignIns })
    endOthers(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission = { form: 'end-sign-ins', back: this.links.to(side.page, request)! };
      return this.forms.submit(request, response, submission, async () => {
        const except = checkedPrincipalOf(request)!.sessionId;
        await this.signIns.revokeAll(side.holderOf(request), { except }, { request });
        return { notice: `The ${side.isOwn ? 'other ' : ''}sign-ins have ended.` };
      });
    }

    @Post(':sessionId/end')
    @PageRoute({ ...ends, summary: 'End a sign-in', link: side.links.endSignIn })
    end(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission = { form: 'end-sign-in', back: this.links.to(side.page, request)! };
      return this.forms.submit(request, response, submission, async () => {
        await this.signIns.revoke(side.holderOf(request), idOf(request, 'sessionId'), { request });
        return { notice: 'The sign-in has ended.' };
      });
    }
  }
  return SignInFormsController;
}
