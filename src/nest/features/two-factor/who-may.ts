import { decide, refusalFor, twoFactorRequired } from '../../../core/decision.js';
import { accessDenied } from '../../../core/errors.js';
import { isScoped } from '../../../core/narrowing.js';
import { isDelegated } from '../../../core/origin.js';
import { isLocalUser, usesApiKey, type Principal } from '../../../core/principal.js';
import { FRESH } from '../../endpoints/endpoint.js';

// With no actor, the caller is the app's own code.

/** Whoever sets it up learns the secret, so not even an admin does that for another. */
export function checkMayEnrol(actor: Principal | undefined, userId: string): void {
  checkIsPerson(actor);
  if (actor && !isLocalUser(actor, userId))
    throw accessDenied('only its user sets up a second factor');
}

/** Also for an admin's own, who would otherwise need no fresh sign-in. */
export function checkMayRemoveOwn(actor: Principal, isEnrolled: boolean): void {
  if (isEnrolled && actor.twoFactor !== true) throw twoFactorRequired();
  const refusal = refusalFor(decide([FRESH], actor, undefined, Date.now()));
  if (refusal) throw refusal;
}

export function checkIsPerson(actor: Principal | undefined): void {
  if (actor && (usesApiKey(actor) || isScoped(actor) || isDelegated(actor))) {
    throw accessDenied('a key, or a scoped or delegated token, cannot change a second factor');
  }
}
