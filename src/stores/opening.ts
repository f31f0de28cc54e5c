import type { Database } from '../core/database.js';
import { ConfigurationError, describeError } from '../core/errors.js';

/** For one step of a migration, and for the wait while another process runs one. */
export const MIGRATION_TIMEOUT_MS = 60_000;

export interface OpenOptions {
  /** `false` for a tool that only visits an app's database. */
  isApp?: boolean;
}

export function refuseNewerSchema(version: number, known: number): void {
  if (version <= known) return;
  throw new ConfigurationError(
    `The database has schema version ${version}, which is newer than the ${known} ` +
      'that this release of nest-roles-allowed knows. Upgrade the package.',
  );
}

/** Says why a start needed to write, since the last one did not. */
export async function migrating(from: number, to: number, run: () => Promise<void>): Promise<void> {
  try {
    await run();
  } catch (error) {
    if (from === 0 || error instanceof ConfigurationError) throw error;
    throw new Error(
      `Its tables could not be migrated from format ${from} to ${to} (see docs/guides/upgrade.md): ` +
        describeError(error),
      { cause: error },
    );
  }
}

/** Says which database could not be opened, as a driver's own messages do not. */
export async function opening(name: string, open: () => Promise<Database>): Promise<Database> {
  try {
    return await open();
  } catch (error) {
    if (error instanceof ConfigurationError) throw error;
    throw new Error(`Cannot open the ${name}: ${describeError(error)}`, { cause: error });
  }
}
