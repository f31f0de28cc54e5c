import { HttpStatus, Module, type LoggerService } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter, type NestExpressApplication } from '@nestjs/platform-express';
import { describeError } from '../../core/errors.js';
import { ANY_USER } from '../../core/roles.js';
import { AuthModule } from '../../nest/auth.module.js';
import type { AuthModuleOptions } from '../../nest/module-options.js';
import { Failure } from '../failure.js';
import type { Environment } from './environment.js';
import { HealthController } from './health.controller.js';
import { ACCOUNT_PATH, prefixOf } from './paths.js';

const EXPOSED_HEADERS = ['ETag', 'Location', 'Content-Location', 'Retry-After', 'WWW-Authenticate'];

@Module({ controllers: [HealthController] })
class ServerModule {}

/** The app with its database open. */
export async function createApp(
  environment: Environment,
  logger: LoggerService,
): Promise<NestExpressApplication> {
  const { TRUST_PROXY, CORS_ORIGINS, databaseSource } = environment;
  const auth = AuthModule.forRoot(optionsOf(environment));
  const app = await NestFactory.create<NestExpressApplication>(
    { module: ServerModule, imports: [auth] },
    new ExpressAdapter(),
    { logger, abortOnError: false },
  ).catch((error: unknown) => {
    throw new Failure(`Cannot open the database (${databaseSource}): ${describeError(error)}`);
  });

  app.disable('x-powered-by');
  app.set('trust proxy', TRUST_PROXY);
  if (CORS_ORIGINS.length > 0) {
    app.enableCors({ origin: CORS_ORIGINS, credentials: true, exposedHeaders: EXPOSED_HEADERS });
  }
  // Not a controller, so that it stays out of the OpenAPI document.
  const http = app.getHttpAdapter();
  http.get('/', (_request, response) => {
    http.redirect(response, HttpStatus.FOUND, prefixOf(environment) + ACCOUNT_PATH);
  });
  return app;
}

function optionsOf(environment: Environment): AuthModuleOptions {
  const { JWT_SECRET, TWO_FACTOR_KEY, SMTP_URL, MAIL_FROM } = environment;
  return {
    database: environment.DATABASE_URL,
    session: { landing: { [ANY_USER]: ACCOUNT_PATH } },
    pages: true,
    publicUrl: environment.PUBLIC_URL,
    trustedOrigins: environment.CORS_ORIGINS,
    ...(JWT_SECRET && { jwt: { secret: JWT_SECRET } }),
    ...(TWO_FACTOR_KEY && { twoFactor: { encryptionKeys: TWO_FACTOR_KEY } }),
    ...(SMTP_URL && { accounts: { mailer: SMTP_URL, from: MAIL_FROM } }),
  };
}
