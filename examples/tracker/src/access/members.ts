import { Injectable } from '@nestjs/common';
import type { MembershipStore, Principal } from 'nest-roles-allowed';
import { Database } from '../database.js';

export const ROLES = ['OWNER', 'MEMBER', 'GUEST'] as const;
export type Role = (typeof ROLES)[number];

@Injectable()
export class Members implements MembershipStore {
  constructor(private readonly db: Database) {}

  rolesOf(user: Principal, org: string) {
    const sql = 'SELECT role FROM members WHERE org = ? AND userId = ?';
    return this.db.all<{ role: Role }>(sql, org, user.id).map(({ role }) => role);
  }

  orgsOf(userId: string) {
    const sql = 'SELECT id, name, role FROM orgs JOIN members ON org = id WHERE userId = ?';
    return this.db.all(sql, userId);
  }

  of(org: string) {
    return this.db.all('SELECT userId, role FROM members WHERE org = ?', org);
  }

  set(org: string, userId: string, role: Role) {
    this.db.run('REPLACE INTO members VALUES (?, ?, ?)', org, userId, role);
  }

  remove(org: string, userId: string) {
    this.db.run('DELETE FROM members WHERE org = ? AND userId = ?', org, userId);
  }
}
