import { failOnProblems } from '../../../core/errors.js';
import type { Feature } from '../../options/feature.js';
import { BrowserSignIn } from './browser-sign-in.js';
import { FormSignIn } from './form-sign-in.js';
import { cookieProblems } from './session-cookie.js';
import { sessionOptions } from './session-options.js';
import { SESSION_SERVICES } from './session-services.js';
import { sessionController } from './session.controller.js';
import { SessionMechanism } from './session.mechanism.js';

export const sessionsFeature: Feature = {
  options: sessionOptions,
  review(settings) {
    const { session } = settings.of(sessionOptions);
    if (session) failOnProblems(cookieProblems(session, settings.options.publicUrl));
    return { roles: [['session.landing', session ? Object.keys(session.landing) : []]] };
  },
  providers: () => [
    FormSignIn,
    BrowserSignIn,
    { provide: SESSION_SERVICES, useExisting: SessionMechanism },
  ],
  mechanism: SessionMechanism,
  controllers: { auth: sessionController },
  isMounted: (settings) => settings.of(sessionOptions).session !== false,
};
