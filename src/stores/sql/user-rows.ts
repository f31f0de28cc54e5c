import type { BundledFields, BundledUser, SignInUser } from '../../core/database.js';
import type { UserAttributes } from '../../core/principal.js';
import { foldUsername } from '../../core/text.js';
import { fromStoredHash, isStillVerified, toStoredHash, verifiedAddressOf } from '../user-rules.js';
import { fromTenant, ifPresent, toDate, toRoles, toStored } from './columns.js';
import type { UserRow } from './tables.js';

export const SIGN_IN_COLUMNS = [
  'id',
  'tenant',
  'username',
  'roles',
  'disabled',
  'service_account',
  'attributes',
  'password_hash',
  'password_changed_at',
  'stamp',
  'two_factor',
] as const;

export type SignInRow = Pick<UserRow, (typeof SIGN_IN_COLUMNS)[number]>;

type FieldColumns = Omit<UserRow, 'id' | 'tenant' | 'version'>;

/** Changes must hold all of the linked fields or none; see `withLinkedFields`. */
export function toUserColumns(user: BundledFields): FieldColumns;
export function toUserColumns(user: Partial<BundledFields>): Partial<FieldColumns>;
export function toUserColumns(user: Partial<BundledFields>): Partial<FieldColumns> {
  const { email, passwordHash, twoFactor } = user;
  return {
    username: user.username,
    folded_name: ifPresent(user.username, foldUsername),
    first_name: user.firstName,
    last_name: user.lastName,
    email,
    verified_email: email === undefined ? undefined : verifiedAddressOf(user),
    roles: ifPresent(user.roles, JSON.stringify),
    disabled: ifPresent(user.disabled, Number),
    service_account: ifPresent(user.serviceAccount, Number),
    attributes: ifPresent(user.attributes, JSON.stringify),
    password_hash: ifPresent(passwordHash, (hash) => toStoredHash(hash, twoFactor)),
    two_factor: passwordHash === undefined ? undefined : Number(twoFactor ?? false),
    password_changed_at: ifPresent(user.passwordChangedAt, Number),
    stamp: user.stamp,
    created_at: user.createdAt?.getTime(),
    updated_at: user.updatedAt?.getTime(),
  };
}

export function toSignInUser(row: SignInRow): SignInUser {
  const twoFactor = row.two_factor !== 0;
  const user: SignInUser = {
    id: row.id,
    tenant: fromTenant(row.tenant),
    username: row.username,
    roles: toRoles(row.roles),
    disabled: row.disabled !== 0,
    serviceAccount: row.service_account !== 0,
    attributes: JSON.parse(row.attributes) as UserAttributes,
    passwordHash: fromStoredHash(row.password_hash, twoFactor),
    passwordChangedAt: toDate(row.password_changed_at),
    stamp: row.stamp,
  };
  if (twoFactor) user.twoFactor = true;
  return user;
}

export function toUser(row: UserRow): BundledUser {
  const user: BundledUser = Object.assign(toSignInUser(row), toStored(row), {
    firstName: row.first_name,
    lastName: row.last_name,
    email: row.email,
    createdAt: new Date(row.created_at),
    updatedAt: new Date(row.updated_at),
  });
  if (row.verified_email !== null && isStillVerified(row.verified_email, row.email)) {
    user.emailVerified = true;
  }
  return user;
}
