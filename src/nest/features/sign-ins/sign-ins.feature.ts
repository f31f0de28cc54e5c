import type { Feature } from '../../options/feature.js';
import { AppPrincipals } from './app-principals.js';
import { Logout } from './logout.js';
import { SessionManager } from './session-manager.js';
import { reviewSessionRoutes } from './sign-in-options.js';
import { ownSignInsController, userSignInsController } from './sign-ins.controller.js';
import { SignIns } from './sign-ins.js';

export const signInsFeature: Feature = {
  review: reviewSessionRoutes,
  providers: () => [SignIns, SessionManager, AppPrincipals, Logout],
  exports: [SessionManager],
  controllers: {
    auth: (mount, { sessions }) => (sessions ? ownSignInsController(mount) : []),
    users: (mount, { sessions }) => (sessions ? userSignInsController(mount) : []),
  },
};
