import type { Type } from '@nestjs/common';
import { isClass } from '../../options/field-schemas.js';

/** What Nest must build, from options that have not been checked yet. */
export function accountClassesOf(options: { accounts?: unknown }): {
  mailer?: Type | undefined;
  store?: Type | undefined;
} {
  const { mailer, store } = Object(options.accounts) as Record<string, unknown>;
  return { mailer: [mailer].find(isClass), store: [store].find(isClass) };
}
