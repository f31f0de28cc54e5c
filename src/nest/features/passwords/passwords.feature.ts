import { FairQueue, hashConcurrency } from '../../../passwords/fair-queue.js';
import { DefaultPasswordHasher } from '../../../passwords/hashing.js';
import { PasswordHasher } from '../../../passwords/password-hasher.js';
import type { Feature } from '../../options/feature.js';
import { factory, replaceable } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { AccountStores } from './account-stores.js';
import { BasicMechanism } from './basic.mechanism.js';
import { PasswordChange } from './password-change.js';
import { passwordOptions } from './password-options.js';
import { PasswordRoutes } from './password-routes.js';
import { PasswordSignIn } from './password-sign-in.js';
import { passwordController } from './password.controller.js';

export const passwordsFeature: Feature = {
  options: passwordOptions,
  providers: (fixed) => [
    replaceable(
      PasswordHasher,
      fixed.passwordHasher,
      [Settings],
      (settings: Settings) =>
        settings.of(passwordOptions).passwordHasher ?? new DefaultPasswordHasher(),
    ),
    factory(FairQueue, [], () => new FairQueue(hashConcurrency())),
    PasswordSignIn,
    PasswordRoutes,
    PasswordChange,
    AccountStores,
  ],
  exports: [PasswordHasher],
  mechanism: BasicMechanism,
  controllers: { auth: passwordController },
};
