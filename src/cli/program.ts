import { Command, CommanderError } from 'commander';
import { describeError } from '../core/errors.js';
import { printable } from '../core/text.js';
import { ReportedFailure, WrongCall } from './failure.js';
import { importCommand } from './import.command.js';
import { keysCommand } from './keys.command.js';
import { addGlobalOptions } from './options.js';
import { PACKAGE_NAME, packageVersion } from './package.js';
import { routesCommand } from './routes.command.js';
import { serveCommand } from './serve.command.js';
import { sessionsCommand } from './sessions.command.js';
import type { Terminal } from './terminal.js';
import { usersCommand } from './users.command.js';

// A command that needs Nest imports it in its action, so that the others start quickly.
const COMMANDS: readonly ((terminal: Terminal) => Command)[] = [
  serveCommand,
  usersCommand,
  keysCommand,
  sessionsCommand,
  routesCommand,
  importCommand,
];

/** Runs one command line, and gives its exit code. */
export async function run(args: readonly string[], terminal: Terminal): Promise<number> {
  try {
    await createProgram(terminal).parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    // Commander has printed its own message.
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    if (error instanceof ReportedFailure) return 1;
    terminal.stderr.write(`error: ${describeError(error)}\n`);
    return error instanceof WrongCall ? 2 : 1;
  }
}

function createProgram(terminal: Terminal): Command {
  const program = new Command(PACKAGE_NAME)
    .description('Authentication and roles for NestJS.')
    .version(packageVersion());
  addGlobalOptions(program);
  for (const command of COMMANDS) program.addCommand(command(terminal));
  connect(program, terminal);
  return program;
}

/** Commands that are added whole inherit no settings, so each gets them here. */
function connect(command: Command, terminal: Terminal): void {
  command
    .exitOverride()
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help for usage.')
    .configureOutput({
      writeOut: (text) => terminal.stdout.write(text),
      writeErr: (text) => terminal.stderr.write(text),
      outputError: (text, write) => write(text.split('\n').map(printable).join('\n')),
    });
  for (const child of command.commands) connect(child, terminal);
}
