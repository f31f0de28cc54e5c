import { ConfigurationError } from './errors.js';

const nameIn = (spec: string): string => spec.replace(/(?<=.)@.*/, '');

/** An optional peer is not installed. */
export class MissingPackageError extends ConfigurationError {
  constructor(
    readonly spec: string,
    purpose: string,
  ) {
    super(`${purpose} needs the package "${nameIn(spec)}". Install it: npm install ${spec}`);
  }
}

/** Whether `error`, from an `import()`, says that this package itself is not installed. */
export function isMissingPackage(error: unknown, name: string): boolean {
  const { code, message } = Object(error) as { code?: unknown; message?: unknown };
  return /MODULE_NOT_FOUND$/.test(String(code)) && String(message).includes(`'${name}'`);
}

/**
 * What to throw when an optional peer does not load: how to install it, if it is missing.
 * `spec` is its name, with or without a version, and `purpose` completes "… needs".
 */
export function explainImportError(error: unknown, spec: string, purpose: string): unknown {
  return isMissingPackage(error, nameIn(spec)) ? new MissingPackageError(spec, purpose) : error;
}

/** For the command line only: a bundler would take the package in `load` for a required one. */
export async function loadOptional<T>(
  spec: string,
  purpose: string,
  load: () => Promise<T>,
): Promise<T> {
  try {
    return await load();
  } catch (error) {
    throw explainImportError(error, spec, purpose);
  }
}
