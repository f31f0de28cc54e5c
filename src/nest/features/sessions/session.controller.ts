import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { z } from 'zod';
import { hasFormBody } from '../../../core/request.js';
import { parseInput } from '../../../management/input.js';
import type { RuleMark } from '../../access/marks.js';
import { Refusals } from '../../check/refusals.js';
import { BundledController, Endpoint } from '../../endpoints/endpoint.js';
import { principalSchema, showPrincipal } from '../../endpoints/shown-principal.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { SIGN_OUT } from '../../pages/page-links.js';
import { byPassword, PasswordRoutes } from '../passwords/password-routes.js';
import { Logout } from '../sign-ins/logout.js';
import { FormSignIn } from './form-sign-in.js';
import { SIGN_IN_PAGE } from './session-options.js';
import { SessionMechanism } from './session.mechanism.js';

const signInBody = z.strictObject({ returnTo: z.string().nullish() });
const allow: RuleMark = { access: 'permitAll' };

export function sessionController({ path }: Mount<'auth'>): Type {
  // These handlers send their own answers, so that no interceptor wraps a page or a redirect.
  @BundledController(path)
  class SessionController {
    constructor(
      private readonly sessions: SessionMechanism,
      private readonly forms: FormSignIn,
      private readonly passwordRoutes: PasswordRoutes,
      private readonly refusals: Refusals,
      private readonly logout: Logout,
    ) {}

    @Get('login')
    @Endpoint({
      allow,
      summary: 'Show the sign-in page',
      query: signInBody,
      answers: { 200: ['The page.', 'html'] },
      link: SIGN_IN_PAGE,
    })
    page(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.forms.showPage(request, response);
    }

    @Post('login')
    @Endpoint({
      ...byPassword(signInBody),
      summary: 'Start a session',
      answers: {
        200: ['The caller.', principalSchema, 'Set-Cookie'],
        303: ['The answer to a form.', undefined, 'Location', 'Set-Cookie'],
      },
    })
    signIn(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      if (hasFormBody(request)) return this.forms.signIn(request, response);
      return this.passwordRoutes.run(request, async ({ principal, fields }) => {
        parseInput(signInBody, fields);
        await this.sessions.start(principal, request, response);
        response.send(showPrincipal({ ...principal, scheme: 'session' }));
      });
    }

    @Post('logout')
    @Endpoint({
      allow: { ...allow, isUnlimited: true },
      summary: 'End the session',
      answers: {
        204: ['The session has ended.'],
        303: ['The answer to a form.', undefined, 'Location'],
      },
      errors: [403],
      link: SIGN_OUT,
    })
    async signOut(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      // Events name it as they do when the app's own route signs out.
      const refused = { name: 'Authenticator.endSession' };
      await this.refusals.translate(refused, request, async () => {
        // A token alone needs no cross-site check, and no page to go to.
        const hadToken = await this.logout.run(request);
        if (hadToken && !this.sessions.isCarriedBy(request)) return void response.send();
        await this.sessions.end(request, response);
        if (hasFormBody(request)) await this.forms.afterSignOut(request, response);
        else response.send();
      });
    }
  }
  return SessionController;
}
