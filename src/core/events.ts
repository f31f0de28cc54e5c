import type { ErrorCode } from './errors.js';
import type { Principal } from './principal.js';

/** Who did something. */
export type EventActor = Pick<Principal, 'id' | 'username' | 'scheme' | 'apiKeyId' | 'issuer'>;

/** What every event says. */
export interface EventOrigin {
  /** The caller; `null` when anonymous, or for the app's own code. */
  actor: EventActor | null;
  /** The platform's `request.ip`; `null` outside a request. */
  ip: string | null;
  /** The tenant that it happened in. */
  tenant: string | null;
}

/** What happened, by `type`. A `username` is text from outside: escape it before printing it. */
export type EventDetails =
  | { type: 'authenticated' }
  | {
      type: 'authenticationFailed';
      scheme: string;
      username: string | null;
      errorCode: ErrorCode;
      reason: string;
    }
  | { type: 'accessDenied'; target: string; errorCode: ErrorCode; reason: string }
  | { type: 'lockedOut'; username: string; scope: 'address' | 'account'; until: Date }
  | { type: 'rateLimited'; name: string; limit: number; until: Date }
  | { type: 'signedIn'; userId: string; sessionId: string; scheme: string }
  | { type: 'signedOut'; userId: string; sessionId: string }
  | { type: 'refreshTokenReused'; userId: string; sessionId: string }
  | { type: 'userCreated'; user: { id: string; username: string }; roles: readonly string[] }
  | {
      type: 'userUpdated';
      user: { id: string; username: string };
      roles: readonly string[];
      changed: readonly string[];
    }
  | { type: 'userDeleted'; user: { id: string; username: string } }
  | { type: 'userInvited'; email: string; roles: readonly string[] }
  | { type: 'mailFailed'; kind: string; to: string; reason: string }
  | { type: 'twoFactorEnabled'; userId: string }
  | { type: 'twoFactorRemoved'; userId: string }
  | { type: 'providerLinked'; userId: string; provider: string }
  | { type: 'providerUnlinked'; userId: string; provider: string }
  | { type: 'apiKeyCreated'; userId: string; apiKeyId: string }
  | { type: 'apiKeyRevoked'; userId: string; apiKeyId: string };

/** One entry of `AuthEvents.events$`. It never holds a secret. */
export type AuthEvent = EventDetails & EventOrigin & { at: Date };

/** Where something came from, before it is cut down for an event. */
export interface Caller {
  readonly actor?: Principal | undefined;
  readonly ip?: string | undefined;
  readonly tenant: string | null;
}

/** Builds events only while someone listens. */
export class EventHub {
  private readonly listeners = new Set<(event: AuthEvent) => void>();

  get observed(): boolean {
    return this.listeners.size > 0;
  }

  /** Gives the function that stops the listening. */
  listen(listener: (event: AuthEvent) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  emit(
    details: EventDetails,
    caller: Omit<Caller, 'actor'> & { actor?: EventActor | undefined },
  ): void {
    if (!this.observed) return;
    const event: AuthEvent = {
      ...details,
      at: new Date(),
      actor: caller.actor ? toEventActor(caller.actor) : null,
      ip: caller.ip ?? null,
      tenant: caller.tenant,
    };
    for (const listener of [...this.listeners]) listener(event);
  }
}

function toEventActor({ id, username, scheme, apiKeyId, issuer }: EventActor): EventActor {
  return { id, username, scheme, ...(apiKeyId && { apiKeyId }), ...(issuer && { issuer }) };
}
