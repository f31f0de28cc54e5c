import { invalidInput } from '../core/errors.js';
import { toNfc } from '../core/text.js';
import type { Management } from './context.js';
import { checkPasswordLength } from './user-input.js';

/** The whole policy. `path` names the field in a refusal. */
export async function checkNewPassword(
  { minPasswordLength, checkPassword }: Management,
  password: string,
  username: string,
  path: string,
): Promise<void> {
  checkPasswordLength(password, minPasswordLength, path);
  const verdict = checkPassword ? await checkPassword(toNfc(password), { username }) : true;
  if (verdict === true) return;
  throw invalidInput([
    { path, message: (typeof verdict === 'string' && verdict) || 'is not allowed' },
  ]);
}
