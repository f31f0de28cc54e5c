import { z } from 'zod';
import { ConfigurationError } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { quote } from '../../core/text.js';
import { describeWrongType } from '../../management/input.js';

type Issue = z.core.$ZodIssue;

/** zod would compile the schema first, which pays off only over many calls. */
export const PARSED_ONCE = { jitless: true };

/** An object of options, whose unknown keys get a suggestion. */
export function optionGroup<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? didYouMean(issue.keys[0]!, Object.keys(shape)) || ' Remove it.'
        : undefined,
  });
}

/** `false`, or a group of options, where `true` stands for its defaults. */
export function switchable<Group extends z.ZodType>(
  group: Group,
  byDefault: boolean,
): z.ZodType<false | z.output<Group>> {
  return z.preprocess(
    (value = byDefault) => (value === true ? {} : value),
    z.union([z.literal(false), group], 'must be true, false or an object'),
  );
}

/** Throws a `ConfigurationError` that names every wrong option, and shows no value. */
export function parseOptions<Schema extends z.ZodType>(
  schema: Schema,
  options: unknown,
): z.output<Schema> {
  const result = schema.safeParse(options, { ...PARSED_ONCE, error: describeWrongType });
  if (result.success) return result.data;
  throw new ConfigurationError(result.error.issues.flatMap((issue) => describe(issue)).join('\n'));
}

function describe(issue: Issue, parent: readonly PropertyKey[] = []): string[] {
  const path = [...parent, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    const advice = issue.message.startsWith(' ') ? issue.message : ' Remove it.';
    return issue.keys.map(
      (key, at) => `The option ${nameOf([...path, key])} is unknown.${at === 0 ? advice : ''}`,
    );
  }
  // Of a union's branches, the one that accepted the value's type knows best what is wrong.
  const branch = issue.code === 'invalid_union' ? issue.errors.find(acceptedType) : undefined;
  if (branch) return branch.flatMap((inner) => describe(inner, path));
  if (path.length === 0) return ['The options of AuthModule must be an object.'];
  return [`The option ${nameOf(path)} ${issue.message}.`];
}

function acceptedType(issues: readonly Issue[]): boolean {
  return !issues.some(({ code, path }) => path.length === 0 && /^invalid_(type|value)/.test(code));
}

function nameOf(path: readonly PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return quote(steps.join('').slice(1));
}
