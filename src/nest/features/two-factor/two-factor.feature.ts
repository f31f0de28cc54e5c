import type { Feature } from '../../options/feature.js';
import { Codes } from './codes.js';
import { Enrolments } from './enrolments.js';
import { secondStepController } from './second-step.controller.js';
import { SecondStep } from './second-step.js';
import { SignInStep } from './sign-in-step.js';
import { ENROLMENTS } from './two-factor-manager.js';
import { twoFactorOf, twoFactorOptions } from './two-factor-options.js';
import { accountPagesController, consolePagesController } from './two-factor-pages.controller.js';
import { TwoFactorSections } from './two-factor-sections.js';
import { ownFactorController, userFactorController } from './two-factor.controller.js';
import { WaitingSignIns } from './waiting-sign-ins.js';

export const twoFactorFeature: Feature = {
  options: twoFactorOptions,
  review: (settings) => ({
    roles: [['twoFactor.requiredFor', twoFactorOf(settings)?.requiredFor ?? []]],
  }),
  providers: () => [
    Codes,
    SignInStep,
    Enrolments,
    { provide: ENROLMENTS, useExisting: Enrolments },
    WaitingSignIns,
    SecondStep,
    TwoFactorSections,
  ],
  controllers: {
    auth: (mount) =>
      [
        ownFactorController,
        secondStepController,
        accountPagesController,
        consolePagesController,
      ].map((make) => make(mount)),
    users: userFactorController,
  },
  isMounted: (settings) => twoFactorOf(settings) !== undefined,
};
