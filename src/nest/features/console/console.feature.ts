import type { Feature } from '../../options/feature.js';
import { hasConsole } from '../../pages/pages-options.js';
import { AppFacts } from './app-facts.js';
import { changesController } from './changes.controller.js';
import { invitationController } from './invitation.controller.js';
import { overviewController } from './overview.controller.js';

export const consoleFeature: Feature = {
  providers: () => [AppFacts],
  controllers: {
    auth: (mount) => [
      overviewController(mount),
      changesController(mount),
      invitationController(mount),
    ],
  },
  isMounted: hasConsole,
};
