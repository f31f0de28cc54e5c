/**
 * Who may call: anyone (`'permitAll'`), anyone but with credentials checked when sent
 * (`'identify'`), any user (`'authenticated'`), nobody (`'denyAll'`), or users with any one of a
 * list of roles.
 */
export type Access = 'permitAll' | 'identify' | 'authenticated' | 'denyAll' | readonly string[];

/** One thing that a call must pass. */
export interface Condition {
  /** Who passes. */
  readonly access: Access;
  /** Beside a list of roles, also the user whose id equals this route parameter. */
  readonly owner?: string;
  /** The owner passes only by one of these schemes. */
  readonly ownerSchemes?: readonly string[];
  /** Beside a list of roles, also whoever has any one of these permissions. */
  readonly permissions?: readonly string[];
  /** The person must have proved who they are within this time. */
  readonly freshSeconds?: number;
  /** The sign-in must have had a second factor. */
  readonly twoFactor?: true;
}

/** A condition as it is decided. A scoped caller passes only where it is let in by name. */
export interface CallCondition extends Condition {
  /** Beside `'authenticated'`: also a scoped caller whose scope lists one of these, or any. */
  readonly admitsScopes?: readonly string[] | 'all';
}

export function needsUser({ access }: Condition): boolean {
  return access !== 'permitAll' && access !== 'identify';
}
