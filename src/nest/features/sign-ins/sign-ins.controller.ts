import { Delete, Get, Req, type Type } from '@nestjs/common';
import { z } from 'zod';
import { accessDenied } from '../../../core/errors.js';
import type { OwnerReference } from '../../../management/api-keys.js';
import type { Page } from '../../../management/page.js';
import type { Session } from '../../../management/sessions.js';
import { ADMIN, BundledController, Endpoint, SIGNED_IN } from '../../endpoints/endpoint.js';
import { ManagementCalls } from '../../endpoints/management-calls.js';
import { idOf, lists, removes, resource } from '../../endpoints/resources.js';
import { principalOf, type HttpRequest } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';

const time = z.iso.datetime();

const sessionSchema = resource<Session>('Session', {
  id: z.string(),
  scheme: z.string(),
  createdAt: time,
  lastSeenAt: time,
  expiresAt: time,
  ip: z.string().nullable(),
  userAgent: z.string().nullable(),
  current: z.boolean(),
});

const OWN = { allow: SIGNED_IN, defaultPath: 'sessions' };
const ENDS_OWN = { ...OWN, allow: { ...SIGNED_IN, isUnlimited: true } };
const ENDS_ANY = { allow: { ...ADMIN, isUnlimited: true } };

function callerOf(request: HttpRequest): OwnerReference {
  const { id, issuer } = principalOf(request)!;
  if (issuer !== undefined) throw accessDenied("an outside issuer's subject has no sign-in");
  return { id };
}

export function ownSignInsController({ path }: Mount<'auth'>): Type {
  @BundledController(path, 'sessions')
  class OwnSessionsController {
    constructor(private readonly calls: ManagementCalls) {}

    @Get()
    @Endpoint({ ...OWN, ...lists("the caller's sign-ins", sessionSchema) })
    list(@Req() request: HttpRequest): Promise<Page<Session>> {
      return this.calls.forRoute(request, ({ sessions, context }) =>
        sessions.list(callerOf(request), request.query, context),
      );
    }

    @Delete()
    @Endpoint({
      ...ENDS_OWN,
      summary: "End the caller's other sign-ins",
      answers: { 204: ['Done.'] },
    })
    revokeOthers(@Req() request: HttpRequest): Promise<void> {
      return this.calls.forRoute(request, ({ sessions, context }) =>
        sessions.revokeAll(callerOf(request), context.actor!.sessionId, context),
      );
    }

    @Delete(':id')
    @Endpoint({ ...ENDS_OWN, ...removes("End one of the caller's sign-ins") })
    revoke(@Req() request: HttpRequest): Promise<void> {
      return this.calls.forRoute(request, ({ sessions, context }) =>
        sessions.revoke(callerOf(request), idOf(request), context),
      );
    }
  }
  return OwnSessionsController;
}

export function userSignInsController({ path }: Mount<'users'>): Type {
  @BundledController(path, ':id/sessions')
  class UserSessionsController {
    constructor(private readonly calls: ManagementCalls) {}

    @Get()
    @Endpoint({ allow: ADMIN, ...lists("a user's sign-ins", sessionSchema), errors: [400, 404] })
    list(@Req() request: HttpRequest): Promise<Page<Session>> {
      return this.calls.forRoute(request, ({ sessions, context }) =>
        sessions.list({ id: idOf(request) }, request.query, context),
      );
    }

    @Delete()
    @Endpoint({ ...ENDS_ANY, ...removes("End all of a user's sign-ins") })
    revokeAll(@Req() request: HttpRequest): Promise<void> {
      return this.calls.forRoute(request, ({ sessions, context }) =>
        sessions.revokeAll({ id: idOf(request) }, undefined, context),
      );
    }

    @Delete(':sessionId')
    @Endpoint({ ...ENDS_ANY, ...removes("End one of a user's sign-ins") })
    revoke(@Req() request: HttpRequest): Promise<void> {
      return this.calls.forRoute(request, ({ sessions, context }) =>
        sessions.revoke({ id: idOf(request) }, idOf(request, 'sessionId'), context),
      );
    }
  }
  return UserSessionsController;
}
