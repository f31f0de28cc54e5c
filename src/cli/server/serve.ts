import type { AddressInfo } from 'node:net';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { ConfigurationError, MissingOptionError } from '../../core/errors.js';
import { MissingPackageError } from '../../core/optional-package.js';
import { ManagementCalls } from '../../nest/endpoints/management-calls.js';
import { causeOf, Failure } from '../failure.js';
import { count } from '../output.js';
import type { Terminal } from '../terminal.js';
import { Connections } from './connections.js';
import { createApp } from './create-app.js';
import type { Environment } from './environment.js';
import { ADMIN_USERNAME, createFirstAdmin } from './first-admin.js';
import { DOCS_PATH, ME_PATH } from './paths.js';
import { ServerLog } from './server-log.js';
import { loadSwaggerUi } from './swagger-ui.js';

const DRAIN_LIMIT_MS = 20_000;
const LOOPBACK_FOR: Record<string, string | undefined> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** Runs the server until SIGTERM or SIGINT. */
export async function serve(environment: Environment, terminal: Terminal): Promise<void> {
  const log = new ServerLog(terminal);
  const mountSwaggerUi = await loadSwaggerUi();
  const app = await createApp(environment, log);
  const connections = new Connections(app.getHttpServer());
  const stopped = stopSignal();
  try {
    const admitRequests = holdRequests(app);
    mountSwaggerUi?.(app, environment);
    // Listen first: the admin's password is shown only once, and a failed start would lose it.
    const port = await listen(app, environment);
    const aboutAdmin = await createFirstAdmin(app.get(ManagementCalls), environment.ADMIN_PASSWORD);
    log.hasStarted = true;
    admitRequests();

    const { HOST, PUBLIC_URL } = environment;
    const nearby = urlOf(LOOPBACK_FOR[HOST] ?? HOST, port);
    const lines = [
      aboutAdmin,
      `Listening on ${urlOf(HOST, port)}`,
      `Sign in: ${PUBLIC_URL ?? nearby}/`,
      `Try: curl -u ${ADMIN_USERNAME} ${nearby}${ME_PATH}`,
      mountSwaggerUi && `Swagger UI: ${nearby}${DOCS_PATH}`,
    ];
    terminal.stdout.write(`${lines.filter(Boolean).join('\n')}\n`);
    await stopped;
  } finally {
    const cut = await connections.drain(log.hasStarted ? DRAIN_LIMIT_MS : 0);
    if (cut > 0) log.warn(`Cut ${count(cut, 'connection')} that had not finished.`);
    await app.close();
  }
}

/** The listeners stay, since under npm one Ctrl-C arrives twice. */
function stopSignal(): Promise<unknown> {
  return new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
}

/** Keeps requests waiting until the result is called, so that none finds the admin missing. */
function holdRequests(app: NestExpressApplication): () => void {
  let held: (() => void)[] | undefined = [];
  app.use((_request: unknown, _response: unknown, next: () => void) =>
    held ? held.push(next) : next(),
  );
  return () => {
    const waiting = held ?? [];
    held = undefined;
    for (const next of waiting) next();
  };
}

async function listen(app: NestExpressApplication, { HOST, PORT }: Environment): Promise<number> {
  await app.init().catch(nameTheVariable);
  const server = await app.listen(PORT, HOST).catch((error: NodeJS.ErrnoException) => {
    const cause = causeOf(error);
    throw new Failure(`Cannot listen on ${urlOf(HOST, PORT)}: ${cause}. Check HOST and PORT.`);
  });
  return (server.address() as AddressInfo).port;
}

/** The module's messages name options, which whoever runs the server cannot set. */
function nameTheVariable(error: unknown): never {
  if (error instanceof MissingOptionError && error.option === 'twoFactor') {
    throw new Failure(
      'Some users have two-factor. Set TWO_FACTOR_KEY to the key it was set up with.',
    );
  }
  if (error instanceof MissingPackageError && error.spec === 'nodemailer') {
    throw new Failure(new MissingPackageError(error.spec, 'SMTP_URL').message);
  }
  throw error instanceof ConfigurationError ? new Failure(error.message) : error;
}

function urlOf(host: string, port: number): string {
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}
