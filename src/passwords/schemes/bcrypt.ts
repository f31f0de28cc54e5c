import { malformed, tooCostly, type Scheme } from './scheme.js';

const FORM = /^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$/;
const MIN_COST = 4;
// The most that htpasswd makes.
const MAX_COST = 17;

export const bcrypt: Scheme = {
  marker: /^\$2[aby]\$/,
  read(hash) {
    const cost = Number(FORM.exec(hash)?.[1] ?? 0);
    if (cost < MIN_COST) return malformed('bcrypt');
    if (cost > MAX_COST) return tooCostly('bcrypt', String(MAX_COST));
    return {
      scheme: 'bcrypt',
      matches: async (password) => (await import('@node-rs/bcrypt')).verify(password, hash),
    };
  },
};
