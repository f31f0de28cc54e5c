import { Delete, Post, Req, type Type } from '@nestjs/common';
import { z } from 'zod';
import { ADMIN, BundledController, Endpoint, FRESH } from '../../endpoints/endpoint.js';
import { optionalBodyOf } from '../../endpoints/request-body.js';
import { idOf, removes, resource } from '../../endpoints/resources.js';
import type { HttpRequest } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { confirmationBody, Enrolments } from './enrolments.js';
import type { TwoFactorSetup } from './totp.js';

const setupSchema = resource<TwoFactorSetup>('TwoFactorSetup', {
  secret: z.string(),
  uri: z.string(),
  qrSvg: z.string(),
});

export function ownFactorController({ path }: Mount<'auth'>): Type {
  @BundledController(path)
  class TwoFactorController {
    constructor(private readonly enrolments: Enrolments) {}

    @Post('two-factor')
    @Endpoint({
      allow: FRESH,
      summary: 'Begin to set up a second factor',
      answers: { 201: ['The secret for an authenticator app.', setupSchema] },
      errors: [409],
    })
    begin(@Req() request: HttpRequest): Promise<TwoFactorSetup> {
      return this.enrolments.forCaller(request, (call) => this.enrolments.begin(call));
    }

    @Post('two-factor/confirm')
    @Endpoint({
      allow: FRESH,
      summary: 'Turn the second factor on, with its first code',
      body: confirmationBody,
      example: { otp: '123456' },
      takesForm: true,
      answers: {
        200: [
          'The recovery codes, shown only now.',
          z.object({ recoveryCodes: z.array(z.string()) }),
        ],
      },
      errors: [409, 429],
    })
    confirm(@Req() request: HttpRequest): Promise<{ recoveryCodes: string[] }> {
      return this.enrolments.forCaller(request, (call) =>
        this.enrolments.confirm(call, optionalBodyOf(request)),
      );
    }

    @Delete('two-factor')
    @Endpoint({
      allow: FRESH,
      summary: "Remove the caller's second factor",
      answers: { 204: ['Done.'] },
    })
    remove(@Req() request: HttpRequest): Promise<void> {
      return this.enrolments.forCaller(request, (call) => this.enrolments.remove(call));
    }
  }
  return TwoFactorController;
}

export function userFactorController({ path }: Mount<'users'>): Type {
  @BundledController(path, ':id/two-factor')
  class UserTwoFactorController {
    constructor(private readonly enrolments: Enrolments) {}

    @Delete()
    @Endpoint({ allow: ADMIN, ...removes("Remove a user's second factor") })
    remove(@Req() request: HttpRequest): Promise<void> {
      return this.enrolments.forUser(request, idOf(request), (call) =>
        this.enrolments.remove(call),
      );
    }
  }
  return UserTwoFactorController;
}
