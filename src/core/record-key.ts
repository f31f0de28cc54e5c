import { hash } from 'node:crypto';

/** A record's `key`, from a secret or from the values that tell it from others. These are stored. */
export function recordKeyOf(source: string | readonly unknown[]): string {
  return hash('sha256', typeof source === 'string' ? source : JSON.stringify(source), 'hex');
}
