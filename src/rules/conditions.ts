import type { Condition } from '../core/access.js';
import { accessDenied, AuthError } from '../core/errors.js';
import type { Rule } from './rule.js';

/** How a request arrived, as far as that can be believed. */
export interface Arrival {
  /** `undefined` is in no list. */
  address(): string | undefined;
  isHttps(): boolean;
}

/** Throws for a request that a matching rule's `onlyFrom` or `https` refuses. */
export function checkArrival(rules: readonly Rule[], arrival: Arrival): void {
  const elsewhere = rules.find(({ onlyFrom }) => onlyFrom && !onlyFrom.has(arrival.address()));
  if (elsewhere) throw accessDenied(`the address is not in "onlyFrom" of ${elsewhere.name}`);
  const secure = rules.find(({ https }) => https);
  if (secure && !arrival.isHttps()) {
    throw new AuthError('HTTPS_REQUIRED', 'This needs HTTPS.', {
      reason: `${secure.name} needs HTTPS`,
    });
  }
}

export function conditionOf({ access, anonymousFrom }: Rule, arrival: Arrival): Condition {
  const isWaived = access !== 'permitAll' && anonymousFrom?.has(arrival.address());
  return { access: isWaived ? 'identify' : access! };
}
