import { failOnProblems } from '../../../core/errors.js';
import type { Feature } from '../../options/feature.js';
import { hasPages } from '../../pages/pages-options.js';
import { sessionOptions } from '../sessions/session-options.js';
import { accountPageController } from './account.controller.js';
import { expiredPasswordController } from './expired-password.controller.js';
import { KeysSection } from './keys-section.js';
import { keyFormsController } from './keys.controller.js';
import { PasswordForm } from './password-form.js';
import { passwordFormController } from './password.controller.js';
import { MANAGED, OWN } from './sides.js';
import { SignInsSection } from './sign-ins-section.js';
import { signInFormsController } from './sign-ins.controller.js';

export const accountPageFeature: Feature = {
  review(settings) {
    if (!hasPages(settings)) return {};
    failOnProblems([
      ...(settings.of(sessionOptions).session
        ? []
        : ['The option "pages" needs the "session" option. Add "session: true".']),
      ...(settings.controllers.auth
        ? []
        : ['The option "pages" needs the routes of "controllers.auth", which are turned off.']),
    ]);
    return {};
  },
  providers: () => [PasswordForm, SignInsSection, KeysSection],
  controllers: {
    auth: ({ path }) => [
      accountPageController(path),
      passwordFormController(path),
      expiredPasswordController(path),
      ...[OWN, MANAGED].flatMap((side) => [
        signInFormsController(path, side),
        keyFormsController(path, side),
      ]),
    ],
  },
  isMounted: hasPages,
};
