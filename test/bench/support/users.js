import { hash } from 'node:crypto';

export const ACTIVE_USERS = 1000;
export const PASSWORD = 'correct horse battery staple';
export const ROLE = 'READER';

export const nameOf = (index) => `user-${String(index).padStart(6, '0')}`;

export const keyOf = (index) => `nra_${hash('sha256', nameOf(index), 'base64url')}`;

export const range = (length) => Array.from({ length }, (_, index) => index);

/** Spread evenly, so that they do not share a few pages of the database. */
export const activeAmong = (users, active = ACTIVE_USERS) =>
  range(active).map((n) => (n * users) / active);

export function basic(username, password = PASSWORD) {
  return { Authorization: `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}` };
}

export const key = (value) => ({ 'X-API-Key': value });

export const bearer = (value) => ({ Authorization: `Bearer ${value}` });
