import { z } from 'zod';
import { invalidInput, type Issue } from '../core/errors.js';
import { ANY_USER } from '../core/roles.js';
import { hasNameLength, isPlainText, MAX_NAME_LENGTH } from '../core/text.js';

const MAX_ROLES = 100;
const MAX_FIELDS = 1000;
const MAX_ISSUES = 20;
const UNKNOWN_FIELD = 'is not a known field';

/** One line of text that every store keeps as it is. */
export const line = z
  .string()
  .refine(hasNameLength, {
    message: `must have at most ${MAX_NAME_LENGTH} characters`,
    abort: true,
  })
  .refine(isPlainText, 'must have no control character or lone surrogate')
  .refine((text) => text !== '__proto__', 'must not be "__proto__"')
  .meta({ maxLength: MAX_NAME_LENGTH });

export const name = line.min(1, 'must not be empty');

export const roleName = name.refine(
  (role) => role !== ANY_USER,
  `must not be "${ANY_USER}", which stands for any user`,
);

/** What OAuth 2 allows in a `scope`, where permissions stand between spaces. */
export const permissionName = name.regex(
  /^[!#-[\]-~]*$/,
  'must be printable ASCII with no space, quote or backslash',
);

export const roleList = z.preprocess(
  // One too many is enough to refuse, without checking them all.
  (roles) => (Array.isArray(roles) ? (roles.slice(0, MAX_ROLES + 1) as unknown) : roles),
  z
    .array(roleName)
    .max(MAX_ROLES, `must have at most ${MAX_ROLES} roles`)
    .overwrite((roles) => [...new Set(roles)]),
);

/** Read-only fields, so that what was read can be sent back. */
export function ignored<const Field extends string>(
  ...fields: Field[]
): Record<Field, z.ZodOptional<z.ZodUnknown>> {
  const schema = z.unknown().optional().meta({ readOnly: true });
  return Object.fromEntries(fields.map((field) => [field, schema])) as Record<Field, typeof schema>;
}

/** Throws `VALIDATION_FAILED`. No message repeats a value, which could be a password. */
export function parseInput<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
): z.output<Schema> {
  if (typeof input === 'object' && input !== null && Object.keys(input).length > MAX_FIELDS) {
    throw invalidInput([{ path: '', message: `There must be at most ${MAX_FIELDS} fields.` }]);
  }
  // zod passes over this key instead of reporting it.
  if (Object.hasOwn(Object(input) as object, '__proto__')) {
    throw invalidInput([{ path: '__proto__', message: UNKNOWN_FIELD }]);
  }
  const result = schema.safeParse(input, { error: describeWrongType });
  if (result.success) return result.data;
  throw invalidInput(result.error.issues.flatMap(toIssues).slice(0, MAX_ISSUES));
}

export function describeWrongType(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'invalid_type') return undefined;
  if (!issue.path?.length && issue.expected === 'object') return 'The body must be a JSON object.';
  if (issue.input === undefined) return 'is required';
  const expected = issue.expected === 'int' ? 'integer' : issue.expected;
  return `must be ${/^[aeiou]/.test(expected) ? 'an' : 'a'} ${expected}`;
}

function toIssues(issue: z.core.$ZodIssue): Issue[] {
  if (issue.code !== 'unrecognized_keys') {
    return [{ path: issue.path.join('.'), message: issue.message }];
  }
  // `curl -d` sends JSON as a form, whose one field name is then the whole body, password and all.
  if (issue.keys.some((key) => /["{}]/.test(key.slice(0, MAX_NAME_LENGTH)))) {
    return [{ path: '', message: 'JSON must be sent with "Content-Type: application/json".' }];
  }
  return issue.keys.map((key) => ({
    path: [...issue.path, key.slice(0, MAX_NAME_LENGTH)].join('.'),
    message: UNKNOWN_FIELD,
  }));
}

/** The fields that were sent and differ from those stored. */
export function changedFields<Fields extends object>(
  sent: Fields,
  stored: { [Field in keyof Fields]: unknown },
): Partial<Fields> {
  const differs = ([field, value]: [string, unknown]): boolean =>
    value !== undefined && JSON.stringify(value) !== JSON.stringify(stored[field as keyof Fields]);
  return Object.fromEntries(Object.entries(sent).filter(differs)) as Partial<Fields>;
}
