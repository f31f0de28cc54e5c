import type { Abstract } from '@nestjs/common';
import { z } from 'zod';
import type { Class } from '../../core/classes.js';
import type { AbilityOf, Policy } from '../../core/policy.js';
import { isClass } from '../options/field-schemas.js';
import { decorator, isNameList, type AccessDecorator } from './decorators.js';
import { marking } from './marking.js';
import type { Mark } from './marks.js';

// These add to a handler's rule and never replace one, wherever they stand.

export const DEFAULT_FRESH_SECONDS = 600;

const canOptions = z.strictObject({
  param: z.string().min(1).default('id'),
  hide: z.boolean().default(false),
});

const freshOptions = z.strictObject({
  seconds: z.number().positive().default(DEFAULT_FRESH_SECONDS),
  twoFactor: z.boolean().default(false),
});

/**
 * After the handler's rule, loads a record by the policy's `find` and asks one of its abilities.
 * `param` names the record's id, `'id'` unless given. With `hide`, a refusal is a 404.
 */
export function Can<Rules extends Policy<unknown>>(
  policy: Abstract<Rules>,
  ability: AbilityOf<Rules>,
  options?: { param?: string; hide?: boolean },
): AccessDecorator {
  return marking({ decorator: 'Can', ...readCan(policy, ability, options) });
}

function readCan(policy: unknown, ability: unknown, options: unknown = {}): Mark {
  if (!isClass(policy)) return { problem: 'has no policy class. Is there a cycle of imports?' };
  if (typeof ability !== 'string')
    return { problem: "needs the name of an ability, such as 'edit'" };
  const { data } = canOptions.safeParse(options);
  if (!data) return { problem: 'takes only the options { param, hide }' };
  return { can: { policy: policy as Class, ability, id: data.param, hide: data.hide } };
}

/**
 * Says where a resolver's arguments hold the id for an entry of the `memberships` option, as in
 * `@MemberOf('org', 'input.orgId')`. The path is the entry's name unless given.
 */
export const MemberOf = decorator('MemberOf', (args) => {
  const names = [args[0], args[1] ?? args[0]];
  if (args.length > 2 || !isNameList(names)) {
    return {
      problem: "takes a membership's name and a path, as in @MemberOf('org', 'input.orgId')",
    };
  }
  return { memberOf: { param: names[0]!, id: names[1]! } };
}) as (membership: string, path?: string) => AccessDecorator;

/**
 * Also needs Basic, or a sign-in whose person proved who they are in the last 600 `seconds`. With
 * `twoFactor`, that sign-in must have had a second factor.
 */
export const FreshSignIn = decorator('FreshSignIn', ([options = {}]) => {
  const { data } = freshOptions.safeParse(options);
  if (!data) return { problem: 'takes only { seconds }, above 0, and { twoFactor }' };
  return { freshSeconds: data.seconds, ...(data.twoFactor && { twoFactor: true }) };
}) as ((options?: { seconds?: number; twoFactor?: boolean }) => AccessDecorator) & AccessDecorator;
