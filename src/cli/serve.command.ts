import { Command } from 'commander';
import { loadOptional } from '../core/optional-package.js';
import { refuseGlobalOptions, type GlobalOptions } from './options.js';
import type { Terminal } from './terminal.js';

const VARIABLES = `
Environment:
  PORT            3000; 0 for any free port
  HOST            127.0.0.1
  DATABASE_URL    as --database
  ADMIN_PASSWORD  for "admin" in an empty store; else a random one is printed once
  JWT_SECRET      turns tokens on; at least 32 bytes
  TWO_FACTOR_KEY  turns two-factor on; at least 32 bytes, with older keys after commas
  PUBLIC_URL      the server's address as browsers see it
  SMTP_URL        turns invitations and password reset on; needs MAIL_FROM and PUBLIC_URL
  MAIL_FROM       the sender, such as "App <no-reply@example.com>"
  TRUST_PROXY     a hop count, or addresses and CIDR ranges joined by commas
  CORS_ORIGINS    origins joined by commas`;

export function serveCommand(terminal: Terminal): Command {
  return new Command('serve')
    .description('run the users, keys and items routes and the pages as a service')
    .addHelpText('after', VARIABLES)
    .action(async (_own: unknown, command: Command) => {
      refuseGlobalOptions(command, ['tenant', 'json']);
      await loadOptional(
        '@nestjs/platform-express',
        'The server',
        () => import('@nestjs/platform-express'),
      );
      const { readEnvironment } = await import('./server/environment.js');
      const { serve } = await import('./server/serve.js');
      const { database } = command.optsWithGlobals<GlobalOptions>();
      await serve(readEnvironment(terminal.env, database), terminal);
    });
}
