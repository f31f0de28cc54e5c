import { needsUser } from '../../core/access.js';
import { didYouMean } from '../../core/suggest.js';
import { quote } from '../../core/text.js';
import type { Settings } from '../options/settings.js';
import type { Handler } from './handler-index.js';
import { recordParametersOf } from './record-parameters.js';

/** What is wrong with a handler's `@Can`, `@MemberOf`, `@FreshSignIn` and `@CurrentRecord`. */
export function additionProblems(handler: Handler, settings: Settings): string[] {
  return [
    ...withoutUser(handler),
    ...unknownMemberships(handler, settings),
    ...unclearRecords(handler),
    ...withoutTwoFactor(handler, settings),
  ];
}

function withoutUser({ name, standing, additions }: Handler): string[] {
  const rule = standing.filter((condition) => !('isAdded' in condition));
  if (rule.some(needsUser)) return [];
  const identifies = rule.some(({ access }) => access === 'identify');
  return (
    additions
      // A class's `@MemberOf` is for those of its handlers that know the caller.
      .filter(({ memberOf, isOnMethod }) => !memberOf || (isOnMethod && !identifies))
      .map(
        ({ decorator }) =>
          `${name} has @${decorator}, but needs no user. Give it a rule, such as @Authenticated().`,
      )
  );
}

function withoutTwoFactor({ name, additions }: Handler, { options }: Settings): string[] {
  if (options.twoFactor || !additions.some(({ twoFactor }) => twoFactor)) return [];
  return [
    `${name} has @FreshSignIn({ twoFactor: true }), which needs the "twoFactor" option. Set it.`,
  ];
}

function unknownMemberships({ name, memberships }: Handler, { options }: Settings): string[] {
  const known = options.memberships.map(({ param }) => param);
  return memberships.flatMap(({ param, id }, at) => {
    const subject = `${name} has @MemberOf(${quote(param)})`;
    if (!known.includes(param)) {
      const advice = didYouMean(param, known) || ' Add one.';
      return `${subject}, but the "memberships" option has no such entry.${advice}`;
    }
    const isTwice = memberships.slice(0, at).some((use) => use.param === param && use.id !== id);
    return isTwice ? `${subject} twice, with two paths. Keep one.` : [];
  });
}

function unclearRecords(handler: Handler): string[] {
  return recordParametersOf(handler).flatMap(({ policy }) => {
    const uses = handler.policies.filter((use) => policy === undefined || use.policy === policy);
    const subject = `${handler.name} has @CurrentRecord(${policy?.name ?? ''})`;
    const [first] = uses;
    if (!first)
      return `${subject}, but no @Can${policy ? ' with that policy' : ''} loads a record.`;
    if (uses.some((use) => use.policy !== first.policy)) {
      return `${subject}, but several policies. Name one, as in @CurrentRecord(${first.policy.name}).`;
    }
    return uses.some(({ id }) => id !== first.id)
      ? `${subject}, but ${first.policy.name} loads two records. Give one of them a policy class of its own.`
      : [];
  });
}
