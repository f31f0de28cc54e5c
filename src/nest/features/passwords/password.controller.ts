import { Post, Req, type Type } from '@nestjs/common';
import { BundledController, Endpoint } from '../../endpoints/endpoint.js';
import type { HttpRequest } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { newPasswordBody, PasswordChange } from './password-change.js';
import { byPassword, EXAMPLE_CREDENTIALS, PasswordRoutes } from './password-routes.js';

export function passwordController({ path }: Mount<'auth'>): Type {
  @BundledController(path)
  class AuthController {
    constructor(
      private readonly passwordRoutes: PasswordRoutes,
      private readonly change: PasswordChange,
    ) {}

    @Post('password')
    @Endpoint({
      ...byPassword(newPasswordBody),
      summary: "Change the caller's password",
      answers: { 204: ['The password is changed.'] },
      example: { ...EXAMPLE_CREDENTIALS, newPassword: 'staple battery horse' },
    })
    changePassword(@Req() request: HttpRequest): Promise<void> {
      return this.passwordRoutes.run(request, (verified) => this.change.run(request, verified), {
        mayBeExpired: true,
      });
    }
  }
  return AuthController;
}
