import { ANY_USER } from '../../core/roles.js';
import { didYouMean } from '../../core/suggest.js';
import { isName, quote } from '../../core/text.js';
import { rolesIn } from '../../rules/reach/conditions.js';
import { WrongCall } from '../failure.js';
import type { Terminal } from '../terminal.js';
import type { Entry } from './formats.js';
import type { AppRoles } from './scan.js';

/** Refuses a role that the app cannot have, and warns of one that it never names. */
export function checkRole(
  role: string,
  entries: readonly Entry[],
  app: AppRoles | undefined,
  { stderr }: Terminal,
): void {
  if (!isName(role)) throw new WrongCall(`--as takes the name of a role, not ${quote(role)}.`);
  if (role === ANY_USER) return;
  const declared = app?.declared;
  if (declared && !declared.includes(role)) {
    const advice = didYouMean(role, declared) || ` It has: ${declared.map(quote).join(', ')}.`;
    throw new WrongCall(`The app has no role ${quote(role)}.${advice}`);
  }
  const listed = entries.flatMap(({ conditions = [] }) => conditions.flatMap(rolesIn));
  const named = [...(declared ?? []), ...(app?.named ?? []), ...listed];
  if (named.includes(role)) return;
  const warning = `No route or option names the role ${quote(role)}, so it adds nothing to what any user reaches.`;
  stderr.write(`warning: ${warning}${didYouMean(role, named)}\n`);
}
