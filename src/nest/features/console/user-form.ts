import { z } from 'zod';
import { invalidInput } from '../../../core/errors.js';
import { printable, quote } from '../../../core/text.js';
import { parseInput, roleList } from '../../../management/input.js';
import type { User } from '../../../management/resources.js';
import type { Sent } from '../../pages/forms.js';

// Reads the forms that add and change a user.

const TEXT_FIELDS = ['username', 'firstName', 'lastName', 'email'] as const;
export const PROFILE_FIELDS = [...TEXT_FIELDS, 'roles', 'newRoles'] as const;

const profileSchema = z.object({
  username: z.string(),
  firstName: z.string().nullable(),
  lastName: z.string().nullable(),
  email: z.string().nullable(),
  roles: z.array(z.string()),
});

type Profile = z.output<typeof profileSchema>;

const newRolesField = z.object({ newRoles: roleList });

/** Those that are ticked, and those that are typed. */
export function rolesIn(sent: Sent): string[] {
  const { newRoles } = parseInput(newRolesField, { newRoles: typedRolesIn(sent) });
  return [...sent.list('roles'), ...newRoles];
}

function typedRolesIn(sent: Sent): string[] {
  return sent
    .text('newRoles')
    .split(',')
    .flatMap((role) => role.trim() || []);
}

export function profileIn(sent: Sent, roles = rolesIn(sent)): Profile {
  return {
    username: sent.optional('username') ?? '',
    firstName: sent.optional('firstName') ?? null,
    lastName: sent.optional('lastName') ?? null,
    email: sent.optional('email') ?? null,
    roles,
  };
}

/** For the form's hidden field `seen`, which tells later what the admin has changed. */
export function snapshotOf(user: User): string {
  return JSON.stringify(profileSchema.parse(user));
}

/** One admin's changes to a user. Fields that they left alone are never written. */
export class ProfileEdit {
  /** The fields of the form that differ from what it first showed. */
  readonly touched: string[];
  private readonly seen: Profile | undefined;

  constructor(private readonly sent: Sent) {
    const seen = (this.seen = readSnapshot(sent.text('seen')));
    this.touched = !seen
      ? []
      : [
          ...TEXT_FIELDS.filter((name) => sent.text(name) !== printable(seen[name] ?? '')),
          ...(isSame(sent.list('roles'), seen.roles) ? [] : ['roles']),
          ...(sent.optional('newRoles') ? ['newRoles'] : []),
        ];
  }

  /** Refuses a change to a field that someone else has changed since the form was shown. */
  changesTo(user: User): Partial<Profile> {
    const { sent, seen, touched } = this;
    if (!seen) throw invalidInput([{ path: '', message: 'The form is damaged. Try again.' }]);
    // Clashes come before any other refusal, after which the form would no longer know of them.
    const wanted = profileIn(sent, [...sent.list('roles'), ...typedRolesIn(sent)]);
    const names = profileSchema
      .keyof()
      .options.filter(
        (name) => touched.includes(name) || (name === 'roles' && touched.includes('newRoles')),
      );
    const clashes = names.filter(
      (name) => !isSame(user[name], seen[name]) && !isSame(user[name], wanted[name]),
    );
    if (clashes.length > 0)
      throw invalidInput(clashes.map((path) => ({ path, message: clashText(user[path]) })));
    const checked = profileIn(sent);
    return Object.fromEntries(names.map((name) => [name, checked[name]]));
  }
}

function readSnapshot(text: string): Profile | undefined {
  try {
    return profileSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

function isSame(a: Profile[keyof Profile], b: Profile[keyof Profile]): boolean {
  const asText = (value: typeof a): string => JSON.stringify([...new Set([value].flat())].sort());
  return asText(a) === asText(b);
}

function clashText(present: Profile[keyof Profile]): string {
  const shown = [present ?? []].flat().map(quote).join(', ');
  const change = shown ? `changed this to ${shown}` : 'cleared this';
  return `Not saved: someone else has ${change}. Save again to replace it.`;
}
