import { randomBytes } from 'node:crypto';
import { v7 } from 'uuid';

/** Ids sort by age, so every store pages oldest first with no counter of its own. */
export function newId(): string {
  return v7();
}

export function newStamp(): string {
  return randomBytes(16).toString('base64url');
}

/** 256 random bits, for a key, a session or a link. */
export function newSecret(): string {
  return randomBytes(32).toString('base64url');
}

export const SECRET_LENGTH = 43;

const SECRET_SHAPE = new RegExp(`^[\\w-]{${SECRET_LENGTH}}$`);

/** Whether `newSecret` could have made the text. */
export function looksLikeSecret(text: string): boolean {
  return SECRET_SHAPE.test(text);
}
