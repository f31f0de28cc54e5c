import type { BundledFields, BundledUser, NewUser, SignInUser } from '../../core/database.js';
import type { Owner } from '../../core/key-store.js';
import type { UserAttributes } from '../../core/principal.js';
import { foldUsername } from '../../core/text.js';
import { fromStoredHash, isStillVerified, toStoredHash, verifiedAddressOf } from '../user-rules.js';
import type { UserDocument } from './collections.js';
import { newVersioned, pick, toStored } from './documents.js';
import { toEmbeddedKey } from './key-documents.js';

const SIGN_IN_FIELDS = [
  'username',
  'roles',
  'disabled',
  'serviceAccount',
  'passwordChangedAt',
  'stamp',
] as const;
const PROFILE_FIELDS = ['firstName', 'lastName', 'email', 'createdAt', 'updatedAt'] as const;

export type SignInDocument = Pick<
  UserDocument,
  '_id' | 'tenant' | 'attributes' | 'passwordHash' | 'twoFactor' | (typeof SIGN_IN_FIELDS)[number]
>;

export const SIGN_IN_PROJECTION = projectionOf([
  'tenant',
  'attributes',
  'passwordHash',
  'twoFactor',
  ...SIGN_IN_FIELDS,
]);
export const USER_PROJECTION = {
  ...SIGN_IN_PROJECTION,
  ...projectionOf(['version', 'foldedName', ...PROFILE_FIELDS]),
};

function projectionOf(fields: readonly (keyof UserDocument)[]): Record<string, 1> {
  return Object.fromEntries(fields.map((field) => [field, 1]));
}

export function newUserDocument({ user, tenant, keys = [] }: NewUser): UserDocument {
  const fields = toUserChanges(user) as Omit<UserDocument, '_id' | 'tenant' | 'version' | 'keys'>;
  return { ...newVersioned(tenant), ...fields, keys: keys.map(toEmbeddedKey) };
}

function toFoldedName(username: string, address: string | null): UserDocument['foldedName'] {
  return address === null ? foldUsername(username) : [foldUsername(username), address];
}

/** What the user holds of its tenant's names, without an address that it has since lost. */
export function namesIn(user: Pick<UserDocument, 'foldedName' | 'email'>): string[] {
  const { foldedName, email } = user;
  if (typeof foldedName === 'string') return [foldedName];
  return isStillVerified(foldedName[1], email) ? foldedName : [foldedName[0]];
}

/** Changes must hold all of the linked fields or none; see `withLinkedFields`. */
export function toUserChanges(changes: Partial<BundledFields>): Partial<UserDocument> {
  const { username, attributes, passwordHash, twoFactor } = changes;
  return {
    ...pick(changes, [...SIGN_IN_FIELDS, ...PROFILE_FIELDS]),
    ...(username !== undefined && {
      foldedName: toFoldedName(username, verifiedAddressOf(changes)),
    }),
    ...(passwordHash !== undefined && { passwordHash: toStoredHash(passwordHash, twoFactor) }),
    ...(twoFactor !== undefined && { twoFactor }),
    ...(attributes !== undefined && { attributes: JSON.stringify(attributes) }),
  };
}

export function toSignInUser(document: SignInDocument): SignInUser {
  const { passwordHash, twoFactor = false } = document;
  return {
    id: document._id,
    tenant: document.tenant || null,
    ...pick(document, SIGN_IN_FIELDS),
    passwordHash: fromStoredHash(passwordHash, twoFactor),
    ...(twoFactor && { twoFactor }),
    attributes: JSON.parse(document.attributes) as UserAttributes,
  };
}

export function toStoredUser(document: Omit<UserDocument, 'keys'>): BundledUser {
  return {
    ...toSignInUser(document),
    ...pick(document, PROFILE_FIELDS),
    ...toStored(document),
    ...(namesIn(document).length > 1 && { emailVerified: true }),
  };
}

export function ownerFields({ id, username, tenant, external }: Owner): Owner {
  return { id, username, tenant, external };
}
