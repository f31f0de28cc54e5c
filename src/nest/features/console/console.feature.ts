import type { Feature } from '../../options/feature.js';
import { AppFacts } from './app-facts.js';
import { hasConsole } from './console-mount.js';
import { ConsoleRules } from './console-rules.js';
import { changesController } from './changes.controller.js';
import { invitationController } from './invitation.controller.js';
import { overviewController } from './overview.controller.js';

export const consoleFeature: Feature = {
  providers: () => [AppFacts, ConsoleRules],
  controllers: {
    auth: (mount) => [
      overviewController(mount),
      changesController(mount),
      invitationController(mount),
    ],
  },
  isMounted: hasConsole,
};
