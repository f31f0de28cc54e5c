import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { accessDenied, AuthError } from '../../../core/errors.js';
import { isOwner } from '../../../core/narrowing.js';
import type { Principal } from '../../../core/principal.js';
import type { User } from '../../../management/resources.js';
import { AccessCheck } from '../../check/access-check.js';
import { resource } from '../../endpoints/resources.js';
import { principalOf, type HttpRequest } from '../../http/exchange.js';
import { statusOf } from '../../http/http-errors.js';
import { Settings } from '../../options/settings.js';

export type PublicUser = Pick<User, 'id' | 'firstName' | 'lastName'>;

const names = { id: z.string(), firstName: z.string().nullable(), lastName: z.string().nullable() };

export const publicUserSchema = resource<PublicUser>('PublicUser', names);

export const userSchema = resource<User>('User', {
  ...names,
  username: z.string(),
  email: z.string().nullable(),
  emailVerified: z.boolean().optional().meta({ readOnly: true }),
  roles: z.array(z.string()),
  disabled: z.boolean(),
  serviceAccount: z.boolean(),
  attributes: z.looseObject({}),
  createdAt: z.iso.datetime(),
  updatedAt: z.iso.datetime(),
});

/** How much of a user each reader of `/users` sees. */
@Injectable()
export class UserViews {
  constructor(
    private readonly settings: Settings,
    private readonly check: AccessCheck,
  ) {}

  /** Where reading is open to all the guard reads no credentials, but the admin still sees all. */
  async readerOf(request: HttpRequest): Promise<Principal | undefined> {
    const { users } = this.settings.controllers;
    if (!users || users.read !== 'permitAll') return principalOf(request);
    try {
      return await this.check.identify(request, this.settings.options.defaultSchemes);
    } catch (error) {
      if (error instanceof AuthError && statusOf(error) < 500) return undefined;
      throw error;
    }
  }

  /** A filter would give away the names and roles that the reader cannot see. */
  checkQuery(query: unknown, reader: Principal | undefined): void {
    const { role, q } = Object(query) as Record<string, unknown>;
    if ((role === undefined && q === undefined) || this.isAdmin(reader)) return;
    throw accessDenied('only the admin may filter users');
  }

  show(user: User, reader: Principal | undefined): User | PublicUser {
    const { id, firstName, lastName, etag } = user;
    const seesAll = this.isAdmin(reader) || (reader !== undefined && isOwner(reader, id));
    return seesAll
      ? user
      : Object.defineProperty({ id, firstName, lastName }, 'etag', { value: etag });
  }

  showInList(user: User, reader: Principal | undefined): User | PublicUser {
    return this.show(user, this.isAdmin(reader) ? reader : undefined);
  }

  private isAdmin(reader: Principal | undefined): boolean {
    return reader?.roles.includes(this.settings.roles.admin) ?? false;
  }
}
