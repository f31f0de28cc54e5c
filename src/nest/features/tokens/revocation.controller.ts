import { Post, Req, type Type } from '@nestjs/common';
import { z } from 'zod';
import type { RuleMark } from '../../access/marks.js';
import { Refusals } from '../../check/refusals.js';
import { BundledController, Endpoint } from '../../endpoints/endpoint.js';
import { MountedIf } from '../../endpoints/mount.js';
import { targetOf, type HttpRequest } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { Logout } from '../sign-ins/logout.js';
import { kindsOfSignIn } from '../sign-ins/sign-in-options.js';
import { OAuthRefusals } from './oauth-errors.js';
import { field, fieldsOf } from './oauth-fields.js';
import { Revocation } from './revocation.js';

const allow: RuleMark = { access: 'permitAll', isUnlimited: true };

// A token shows what it is, so the hint is not needed.
const revocationBody = z.object({ token: field, token_type_hint: field.optional() });

export function revocationControllers({ path }: Mount<'auth'>): Type[] {
  @BundledController(path)
  @MountedIf((settings) => kindsOfSignIn(settings).tokens)
  class RevocationController {
    constructor(
      private readonly revocation: Revocation,
      private readonly refusals: OAuthRefusals,
    ) {}

    @Post('revoke')
    @Endpoint({
      allow,
      summary: 'End the sign-in behind a refresh token or an access token',
      body: revocationBody,
      example: { token: 'a refresh token or an access token' },
      takesForm: true,
      answers: { 200: ['The token no longer works, if it ever did.', z.object({})] },
    })
    revoke(@Req() request: HttpRequest): Promise<object> {
      return this.refusals.translate(request, async () => {
        await this.revocation.revoke(fieldsOf(request, revocationBody).token, request);
        // Some clients take any answer that is not JSON for a failure.
        return {};
      });
    }
  }

  // Where there are cookies too, their route takes both.
  @BundledController(path)
  @MountedIf((settings) => kindsOfSignIn(settings).tokens && !kindsOfSignIn(settings).cookies)
  class LogoutController {
    constructor(
      private readonly logout: Logout,
      private readonly refusals: Refusals,
    ) {}

    @Post('logout')
    @Endpoint({
      allow,
      summary: 'End the sign-in behind the token in `Authorization`',
      answers: { 204: ['The sign-in has ended.'] },
    })
    async signOut(@Req() request: HttpRequest): Promise<void> {
      const refused = { name: targetOf(request) };
      await this.refusals.translate(refused, request, () => this.logout.run(request));
    }
  }
  return [RevocationController, LogoutController];
}
