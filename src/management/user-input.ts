import { z } from 'zod';
import { invalidInput } from '../core/errors.js';
import type { UserAttributes } from '../core/principal.js';
import type { Roles } from '../core/roles.js';
import { countCodePoints, isPlainText, quote, toNfc } from '../core/text.js';
import { MAX_PASSWORD_BYTES } from '../passwords/hashing.js';
import { ignored, line, name, roleList } from './input.js';
import { pageQuery } from './page.js';

export const DEFAULT_MIN_PASSWORD_LENGTH = 15;
const MAX_ATTRIBUTE_BYTES = 16 * 1024;
const MAX_ATTRIBUTE_DEPTH = 32;
const TOO_LARGE = 'must have at most 16 kB';

export const username = z
  .string()
  .overwrite(toNfc)
  .check(...(name.def.checks as z.core.$ZodCheck<string>[]))
  .refine((text) => !text.includes(':'), 'must have no colon')
  .refine((text) => text === text.trim(), 'must not start or end with a space');

/** A password that can be hashed and then sent by Basic. The length policy comes on top. */
export const password = z
  .string()
  .min(1, 'must not be empty')
  .refine(
    (text) => [text, toNfc(text)].every((form) => Buffer.byteLength(form) <= MAX_PASSWORD_BYTES),
    { message: `must have at most ${MAX_PASSWORD_BYTES} bytes`, abort: true },
  )
  .refine(isPlainText, 'must have no control character or lone surrogate')
  .meta({ format: 'password', writeOnly: true });

// Without what a mail header would read as a name, a comment or a second address.
const ADDRESS_PART = String.raw`[^\s\p{C}@<>()[\]\\,;:"]+`;
const MAIL_ADDRESS = new RegExp(`^${ADDRESS_PART}@${ADDRESS_PART}$`, 'u');

/** An address that can be mailed, and be a username. A stored one may be any text with an `@`. */
export const mailAddress = z
  .string()
  .overwrite((text) => toNfc(text.trim()))
  .check(...(line.def.checks as z.core.$ZodCheck<string>[]))
  .refine((text) => MAIL_ADDRESS.test(text), 'must be an email address')
  .meta({ format: 'email' });

export const attributes = z
  .custom<UserAttributes>()
  .superRefine((value, context) => {
    const problem = attributesProblem(value);
    if (problem) context.addIssue({ code: 'custom', ...problem, continue: false });
  })
  // Leaves out what is undefined, as JSON does, so that every store keeps the same.
  .overwrite((value) => JSON.parse(JSON.stringify(value)) as UserAttributes)
  .meta({ type: 'object', additionalProperties: true });

export const userProfile = z.strictObject({
  username,
  firstName: line.nullish(),
  lastName: line.nullish(),
  email: line.regex(/^[^\s@]+@[^\s@]+$/, 'must be an email address').nullish(),
  roles: roleList.optional(),
  disabled: z.boolean().optional(),
  serviceAccount: z.boolean().optional(),
  attributes: attributes.optional(),
});

export const newUserBody = userProfile.extend({
  password: password.nullish(),
  apiKey: z.boolean().optional(),
  ...ignored('id', 'createdAt', 'updatedAt'),
});

export const userChangesBody = newUserBody.partial().extend(ignored('apiKey'));

export const userListQuery = pageQuery.extend({ role: name.optional(), q: line.optional() });

export function checkPasswordLength(text: string, minLength: number, path: string): void {
  if (countCodePoints(toNfc(text)) >= minLength) return;
  throw invalidInput([{ path, message: `must have at least ${minLength} characters` }]);
}

export function checkRolesExist(sent: readonly string[], roles: Roles): void {
  const issues = sent.flatMap((role, index) =>
    roles.exists(role) ? [] : [{ path: `roles.${index}`, message: `${quote(role)} is not a role` }],
  );
  if (issues.length > 0) throw invalidInput(issues);
}

type Problem = { message: string; path: (string | number)[] };

function attributesProblem(value: unknown): Problem | undefined {
  if (!isPlainObject(value)) return { message: 'must be a JSON object', path: [] };
  const problem = jsonProblem(value, [], { bytes: MAX_ATTRIBUTE_BYTES });
  if (problem || Buffer.byteLength(JSON.stringify(value)) <= MAX_ATTRIBUTE_BYTES) return problem;
  return { message: TOO_LARGE, path: [] };
}

/** Gives up once `room` is used up, counting no value for more than its JSON takes. */
function jsonProblem(
  value: unknown,
  path: Problem['path'],
  room: { bytes: number },
): Problem | undefined {
  room.bytes -= typeof value === 'string' ? value.length + 1 : 1;
  if (room.bytes < 0) return { message: TOO_LARGE, path: [] };
  if (value == null || typeof value === 'boolean' || Number.isFinite(value)) return undefined;
  if (typeof value === 'string') {
    const isKept = value.isWellFormed() && !value.includes('\0');
    return isKept ? undefined : { message: 'must hold no NUL or lone surrogate', path: [] };
  }
  if (!Array.isArray(value) && !isPlainObject(value))
    return { message: 'must be a JSON value', path };
  if (path.length === MAX_ATTRIBUTE_DEPTH)
    return { message: `must nest at most ${MAX_ATTRIBUTE_DEPTH} deep`, path: [] };
  for (const [key, child] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    if (key === '__proto__') return { message: 'must have no "__proto__" field', path: [] };
    const problem =
      (typeof key === 'string' ? jsonProblem(key, path, room) : undefined) ??
      jsonProblem(child, [...path, key], room);
    if (problem) return problem;
  }
  return undefined;
}

function isPlainObject(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Object]';
}
