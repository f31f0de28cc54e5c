import { Injectable } from '@nestjs/common';
import type { Policy, Principal } from 'nest-roles-allowed';
import { Database } from '../database.js';
import type { Issue } from '../issues/issues.js';

@Injectable()
export class IssuePolicy implements Policy<Issue> {
  constructor(private readonly db: Database) {}

  /** Looks only inside the organisation of the path, where the caller's roles count. */
  find(id: string, { org }: Record<string, string>) {
    return this.db.all<Issue>('SELECT * FROM issues WHERE org = ? AND id = ?', org, id).at(0);
  }

  view(user: Principal, issue: Issue) {
    return issue.visibility === 'members' || this.edit(user, issue);
  }

  edit(user: Principal, issue: Issue) {
    return issue.authorId === user.id || user.permissions?.includes('issues:moderate') === true;
  }
}
