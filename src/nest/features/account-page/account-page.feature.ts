import { failOnProblems } from '../../../core/errors.js';
import type { Feature } from '../../options/feature.js';
import { DeniedPageFilter } from '../../pages/denied-page.filter.js';
import { ErrorPageFilter } from '../../pages/error-page.filter.js';
import { Flash } from '../../pages/flash.js';
import { Forms } from '../../pages/forms.js';
import { PageSections } from '../../pages/page-sections.js';
import { pagesOptions } from '../../pages/pages-options.js';
import { Pages } from '../../pages/pages.js';
import { SealedBlocks } from '../../pages/sealed-blocks.js';
import { sessionOptions } from '../sessions/session-options.js';
import { accountPageController } from './account.controller.js';
import { expiredPasswordController } from './expired-password.controller.js';
import { FormRules } from './form-rules.js';
import { MANAGED, OWN } from './holders.js';
import { KeysSection } from './keys-section.js';
import { keyFormsController } from './keys.controller.js';
import { PasswordForm } from './password-form.js';
import { passwordFormController } from './password.controller.js';
import { SignInsSection } from './sign-ins-section.js';
import { signInFormsController } from './sign-ins.controller.js';

/** Also provides what the pages of every other feature are made with. */
export const accountPageFeature: Feature = {
  options: pagesOptions,
  review(settings) {
    if (!settings.of(pagesOptions).pages) return {};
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
  providers: () => [
    Pages,
    Forms,
    Flash,
    SealedBlocks,
    PageSections,
    ErrorPageFilter,
    DeniedPageFilter,
    PasswordForm,
    SignInsSection,
    KeysSection,
    FormRules,
  ],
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
  isMounted: (settings) => settings.of(pagesOptions).pages !== false,
};
