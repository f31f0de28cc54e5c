// Gives each copy of the app secrets of its own, the first time that it starts.
import { randomBytes } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';

if (!existsSync('.env')) {
  const line = (name) => `${name}=${randomBytes(32).toString('base64url')}\n`;
  writeFileSync('.env', line('JWT_SECRET') + line('TWO_FACTOR_KEY'), { mode: 0o600 });
}
