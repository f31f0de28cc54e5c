import type { Feature } from '../../options/feature.js';
import { hasConsole } from './console-mount.js';
import { ConsoleRules } from './console-rules.js';
import { ConsolePages } from './console-pages.js';
import { changesController } from './changes.controller.js';
import { invitationController } from './invitation.controller.js';
import { overviewController } from './overview.controller.js';

export const consoleFeature: Feature = {
  providers: () => [ConsolePages, ConsoleRules],
  controllers: {
    auth: (mount) => [
      overviewController(mount),
      changesController(mount),
      invitationController(mount),
    ],
  },
  isMounted: hasConsole,
};
