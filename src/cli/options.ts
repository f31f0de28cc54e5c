import { InvalidArgumentError, Option, type Command } from 'commander';
import { isName } from '../core/text.js';
import { DEFAULT_DATABASE_URL } from './default-database.js';
import { WrongCall } from './failure.js';
import type { Terminal } from './terminal.js';

/** What `command.optsWithGlobals()` holds for every command. */
export interface GlobalOptions {
  database?: string;
  tenant?: string;
  json?: boolean;
}

export function addGlobalOptions(program: Command): void {
  program
    // No commander default: help would print the environment's URL, with its password.
    .option(
      '--database <url>',
      `the database (default: DATABASE_URL, else ${DEFAULT_DATABASE_URL})`,
    )
    .option('--tenant <name>', 'the tenant to work in', parseTenant)
    .option('--json', 'print JSON');
}

/** For the options that a command has no use for, so that none is silently ignored. */
export function refuseGlobalOptions(command: Command, names: (keyof GlobalOptions)[]): void {
  const given = names.find((name) => command.optsWithGlobals<GlobalOptions>()[name] !== undefined);
  if (given) throw new WrongCall(`"${command.name()}" takes no --${given}.`);
}

export function databaseUrl({ database }: GlobalOptions, { env }: Terminal): string {
  return database ?? (env.DATABASE_URL || DEFAULT_DATABASE_URL);
}

export function rolesOption(description: string): Option {
  return new Option('--role, --roles <roles>', description).argParser(collectList);
}

/** Reads values that are joined by commas, or given one by one. */
export function collectList(list: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...list.split(',').map((value) => value.trim())];
}

function parseTenant(tenant: string): string {
  if (isName(tenant)) return tenant;
  throw new InvalidArgumentError('A tenant has 1 to 255 characters and no control character.');
}
