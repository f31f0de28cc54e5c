import { z } from 'zod';
import { line, roleList } from '../../../management/input.js';
import { attributes, mailAddress, password, username } from '../../../management/user-input.js';

const token = z.string().meta({ description: 'From the link in the mail.' });

export const emailBody = z.strictObject({ email: mailAddress });

export const invitationBody = emailBody.extend({
  roles: roleList.default([]),
  attributes: attributes.optional(),
});

export const tokenBody = z.strictObject({ token });

export const signUpBody = tokenBody.extend({
  password,
  // Or it could take the place of an address that is someone else's.
  username: username
    .refine((text) => !text.normalize('NFKC').includes('@'), 'must have no "@"')
    .nullish(),
  firstName: line.nullish(),
  lastName: line.nullish(),
});

export const resetBody = tokenBody.extend({ newPassword: password });
