import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeSamples } from '../../support/samples.js';
import { projectRoot } from '../support/places.js';
import { QUIET_NPM, succeed } from '../support/processes.js';
import { applyAdditions } from './additions.js';

const GRAPHQL_MAJORS = { 11: 13, 12: 14 };

function packagesFor(major) {
  const ofNest = ['websockets', 'platform-socket.io', 'platform-ws'];
  return [
    ...ofNest.map((name) => `@nestjs/${name}@${major}`),
    ...['graphql', 'apollo'].map((name) => `@nestjs/${name}@${GRAPHQL_MAJORS[major]}`),
    ...['graphql@16', '@apollo/server@5', '@as-integrations/express5', '@casl/ability'],
  ];
}

const MORE_OPTIONS = ` // src/tracker/app.module.ts
 AuthModule.forRoot({
+  users: [{ username: 'ada', roles: ['ADMIN'], apiKeys: ['ada-key'] }],
+  live: { recheckSeconds: 0.5 },
+  jwt: { secret: process.env.JWT_SECRET, refresh: true },
+  rateLimits: [{ roles: ['TRIAL'], limit: 2, seconds: 3600 }],
 permissions: {
+  EDITOR: ['news:write'],`;

const MORE_MODULES = ` // src/app.module.ts
+import { LiveModule } from './live.module.js';
+import { AppModule as TrackerApp } from './tracker/app.module.js';
 imports: [
+  TrackerApp,
+  LiveModule,`;

// Not `enableShutdownHooks`, which ends the process whatever is still running.
const MORE_OF_MAIN = ` // src/main.ts
+import { WsAdapter } from '@nestjs/platform-ws';
+import { usesWs } from './live.module.js';
 NestFactory.create(
 );
+  if (usesWs) app.useWebSocketAdapter(new WsAdapter(app));
+  process.once('SIGTERM', () => void app.close());`;

/** Adds the manual's issue tracker and chat to a generated app, with `live.module.ts`, and builds. */
export async function addLiveModule(app, major) {
  const source = join(app.cwd, 'src');
  await succeed(['npm', 'install', ...packagesFor(major)], { ...app, env: QUIET_NPM });
  writeSamples('docs/guides/choose-a-rule.md', join(source, 'tracker'));
  writeSamples('docs/guides/protect-sockets.md', join(source, 'chat'));
  const fixture = join(projectRoot, 'test/package/generated/live.module.ts');
  copyFileSync(fixture, join(source, 'live.module.ts'));

  // The tracker has an `AuthModule.forRoot` of its own, which takes the place of the quick start's.
  const root = join(source, 'app.module.ts');
  const quickStart = /AuthModule\.forRoot\(\{[^]*?\n {4}\}\),/;
  writeFileSync(root, readFileSync(root, 'utf8').replace(quickStart, ''));
  for (const diff of [MORE_OPTIONS, MORE_MODULES, MORE_OF_MAIN]) applyAdditions(app.cwd, diff);
  await succeed(['npm', 'run', 'build'], app);
}
