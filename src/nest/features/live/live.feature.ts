import { DeclaredRules } from '../../access/declared-rules.js';
import type { Feature } from '../../options/feature.js';
import { factory } from '../../options/injection.js';
import { EventStreams } from './event-streams.js';
import { Gateways } from './gateways.js';
import { GraphqlSockets } from './graphql-ws.js';
import { LiveAccess } from './live-access.js';
import { LiveCredentials } from './live-credentials.js';
import { Rechecks } from './rechecks.js';
import { loadWsExceptions, WS_EXCEPTION } from './ws-exception.js';

export const liveFeature: Feature = {
  providers: () => [
    LiveCredentials,
    Rechecks,
    LiveAccess,
    Gateways,
    GraphqlSockets,
    EventStreams,
    factory(WS_EXCEPTION, [DeclaredRules], ({ connections }: DeclaredRules) =>
      connections.length > 0 ? loadWsExceptions() : {},
    ),
  ],
};
