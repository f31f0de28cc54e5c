import { AuthError } from '../../../core/errors.js';
import type { Principal } from '../../../core/principal.js';
import type { AuthRequest } from '../../../core/request.js';
import type { SessionMechanism } from '../sessions/session.mechanism.js';

/** The browser's live session in a tenant, for a route on which the guard reads no credentials. */
export async function carriedSession(
  sessions: SessionMechanism,
  tenant: string | null,
  request: AuthRequest,
): Promise<Principal | undefined> {
  try {
    const principal = await sessions.authenticate(request);
    return principal?.tenant === tenant ? principal : undefined;
  } catch (error) {
    if (error instanceof AuthError && error.code !== 'STORE_UNAVAILABLE') return undefined;
    throw error;
  }
}
