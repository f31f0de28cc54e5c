import { notSupported } from '../../../core/errors.js';
import type { SessionMechanism } from './session.mechanism.js';

/** What `Authenticator` asks of this feature, which it must not load. */
export type SessionServices = Pick<SessionMechanism, 'start' | 'end'>;

export const SESSION_SERVICES = Symbol('session services');

export const NO_SESSIONS: SessionServices = {
  start: refuseWithoutSessions,
  end: refuseWithoutSessions,
};

export function refuseWithoutSessions(): never {
  throw notSupported('Sessions need the "session" option.');
}
