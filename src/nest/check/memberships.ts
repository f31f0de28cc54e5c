import { Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { twoFactorRequired } from '../../core/decision.js';
import { AuthError, fromStore, noSuchResource } from '../../core/errors.js';
import { givenMembershipsOf, type MembershipStore } from '../../core/membership.js';
import {
  hasLocalId,
  isWithheld,
  ownRolesOf,
  withRoles,
  withWithheldRoles,
} from '../../core/narrowing.js';
import type { Principal } from '../../core/principal.js';
import { numberAsText, quote } from '../../core/text.js';
import type { Handler } from '../access/handler-index.js';
import { neededMemberships, type NeededMembership } from '../access/handler-memberships.js';
import { scoped, type Scoped } from '../http/scoped.js';
import { isClass } from '../options/field-schemas.js';
import { Settings } from '../options/settings.js';
import { idAt, idsOf } from './call-ids.js';

interface Entry {
  readonly param: string;
  readonly roles: readonly string[];
  readonly storeOf: Scoped<MembershipStore>;
}

/** The memberships that one call must have, and the ids that its stores and policies are given. */
interface MembershipCall {
  readonly needed: readonly NeededMembership<Entry>[];
  readonly params: unknown;
  readonly ids: Record<string, string>;
}

/** Asks the stores of the `memberships` option. Nothing is remembered between calls. */
@Injectable()
export class Memberships {
  private readonly entries: readonly Entry[];

  constructor(
    private readonly settings: Settings,
    moduleRef: ModuleRef,
  ) {
    this.entries = settings.options.memberships.map(({ param, roles, store }) => {
      const storeOf = isClass(store) ? scoped(moduleRef, store) : () => store;
      return { param, roles, storeOf: storeOf as Scoped<MembershipStore> };
    });
  }

  /** `undefined` for a call that needs none. */
  of(handler: Handler, params: unknown): MembershipCall | undefined {
    if (this.entries.length === 0 || handler.isBundled) return undefined;
    const parameters = handler.kind === 'route' ? Object.keys(params ?? {}) : [];
    return this.callFor(parameters, handler.memberships, params);
  }

  /** A copy of the principal with its roles there, or the refusal for a stranger. */
  async admit(
    principal: Principal,
    { needed, params, ids }: MembershipCall,
    request: object | undefined,
  ): Promise<Principal | AuthError> {
    let held: readonly string[] = [];
    for (const { entry, id: path } of needed) {
      const id = idAt(params, path);
      if (id === undefined) return noSuchResource();
      held = hasLocalId(principal) ? await this.rolesOf(principal, entry, id, ids, request) : [];
      if (this.needsTwoFactor(principal, entry, held)) return twoFactorRequired();
      if (held.length === 0)
        return noSuchResource(`it needs a member of that ${quote(entry.param)}`);
    }
    return withRoles(principal, held, this.settings.roles);
  }

  /** As on a route with these parameters. Rejects for a stranger. */
  async join(principal: Principal, params: object, request?: object): Promise<Principal> {
    const call = this.callFor(Object.keys(params), [], params);
    const member = call ? await this.admit(principal, call, request) : principal;
    if (member instanceof AuthError) throw member;
    return member;
  }

  /** Whether the caller is a member only by roles that are withheld from it. */
  private needsTwoFactor(principal: Principal, entry: Entry, held: readonly string[]): boolean {
    const { roles } = this.settings;
    if (held.length > 0) return held.every((role) => isWithheld(principal, role, roles));
    const whole = withWithheldRoles(principal);
    return whole !== undefined && entry.roles.some((role) => ownRolesOf(whole).includes(role));
  }

  private callFor(
    parameters: readonly string[],
    declared: Handler['memberships'],
    params: unknown,
  ): MembershipCall | undefined {
    const needed = neededMemberships(this.entries, parameters, declared);
    if (needed.length === 0) return undefined;
    const ids = idsOf(params);
    // The id that is checked, and never another argument that happens to have the name.
    for (const { entry, id } of needed) ids[entry.param] = idAt(params, id) ?? '';
    return { needed, params, ids };
  }

  private async rolesOf(
    principal: Principal,
    { roles, storeOf }: Entry,
    id: string,
    ids: Record<string, string>,
    request: object | undefined,
  ): Promise<string[]> {
    const stored =
      givenMembershipsOf(principal) ??
      (await fromStore(async () => {
        const answer = (await (await storeOf(request)).rolesOf(principal, id, ids)) ?? [];
        if (Array.isArray(answer)) return answer as readonly string[];
        throw new TypeError('A membership store must give an array of roles, or nothing.');
      }));
    const [given, own] = [stored.map(numberAsText), ownRolesOf(principal)];
    return roles.filter((role) => given.includes(role) || own.includes(role));
  }
}
