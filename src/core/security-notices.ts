import type { AuthRequest } from './request.js';
import type { UserRecord } from './user-store.js';

/** A change to how a user signs in. Its owner should hear of it, in case someone else made it. */
export interface SecurityNotice {
  kind: 'twoFactorEnabled' | 'twoFactorRemoved';
  user: UserRecord;
  request: AuthRequest | undefined;
}

/** Carries notices from the feature that makes the change to the one that can reach the user. */
export class SecurityNotices {
  private readonly couriers: ((notice: SecurityNotice) => void)[] = [];

  deliverBy(courier: (notice: SecurityNotice) => void): void {
    this.couriers.push(courier);
  }

  send(notice: SecurityNotice): void {
    for (const courier of this.couriers) courier(notice);
  }
}
