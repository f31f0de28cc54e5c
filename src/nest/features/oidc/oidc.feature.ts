import type { Feature } from '../../options/feature.js';
import { Attempts } from './attempts.js';
import { BrowserFlows } from './browser-flows.js';
import { Identities } from './identities.js';
import { Linking } from './linking.js';
import { LocalUsers } from './local-users.js';
import { oidcOptions, providersOf, reviewOidc } from './oidc-options.js';
import { oidcController } from './oidc.controller.js';
import { ProviderPages } from './provider-pages.js';
import { ProviderSections } from './provider-sections.js';
import { ProviderSignIn } from './provider-sign-in.js';
import { Providers } from './providers.js';
import { unlinkFormControllers } from './unlink-forms.controller.js';
import { Visits } from './visits.js';

export const oidcFeature: Feature = {
  options: oidcOptions,
  review: reviewOidc,
  providers: () => [
    Providers,
    Attempts,
    Visits,
    Identities,
    LocalUsers,
    ProviderSignIn,
    Linking,
    BrowserFlows,
    ProviderPages,
    ProviderSections,
  ],
  controllers: { auth: (mount) => [oidcController(mount), ...unlinkFormControllers(mount)] },
  isMounted: (settings) => providersOf(settings).length > 0,
};
