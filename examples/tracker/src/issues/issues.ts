import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Database } from '../database.js';
import { IssuesGateway } from './issues.gateway.js';

export interface Issue {
  id: string;
  org: string;
  authorId: string;
  title: string;
  /** A private issue is for its author and the organisation's owners. */
  visibility: 'members' | 'private';
  status: 'open' | 'closed';
  /** When the issue is to be closed, and who asked for that. */
  closeAt: string | null;
  closeBy: string | null;
}

@Injectable()
export class Issues {
  constructor(
    private readonly db: Database,
    private readonly live: IssuesGateway,
  ) {}

  of(org: string): Issue[] {
    return this.db.all('SELECT * FROM issues WHERE org = ?', org);
  }

  dueToClose(): Issue[] {
    return this.db.all('SELECT * FROM issues WHERE closeAt <= ?', new Date().toISOString());
  }

  add(fields: Pick<Issue, 'org' | 'authorId' | 'title' | 'visibility'>): Issue {
    const sql = `INSERT INTO issues (id, org, authorId, title, visibility)
      VALUES (:id, :org, :authorId, :title, :visibility) RETURNING *`;
    return this.write(sql, { ...fields, id: randomUUID() });
  }

  update(id: string, changes: Partial<Pick<Issue, 'title' | 'status'>>): Issue {
    const sql = `UPDATE issues SET title = coalesce(:title, title), status = coalesce(:status, status)
      WHERE id = :id RETURNING *`;
    return this.write(sql, { id, title: changes.title ?? null, status: changes.status ?? null });
  }

  planClosing(id: string, closeAt: string | null, closeBy: string | null): Issue {
    const sql =
      'UPDATE issues SET closeAt = :closeAt, closeBy = :closeBy WHERE id = :id RETURNING *';
    return this.write(sql, { id, closeAt, closeBy });
  }

  private write(sql: string, values: object): Issue {
    const [issue] = this.db.all<Issue>(sql, values);
    this.live.announce(issue);
    return issue;
  }
}
