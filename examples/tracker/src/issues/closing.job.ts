import { HttpException, Injectable, Logger } from '@nestjs/common';
import type { OnApplicationBootstrap, OnModuleDestroy } from '@nestjs/common';
import { Authenticator, PermissionsAllowed, SecurityContext } from 'nest-roles-allowed';
import { IssuePolicy } from '../access/issue.policy.js';
import { Issues, type Issue } from './issues.js';

/** Closes issues at their time, for the users who asked, if those users still may. */
@Injectable()
export class ClosingJob implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(ClosingJob.name);
  private timer?: NodeJS.Timeout;
  private round = Promise.resolve();

  constructor(
    private readonly issues: Issues,
    private readonly authenticator: Authenticator,
    private readonly security: SecurityContext,
  ) {}

  onApplicationBootstrap() {
    this.timer = setInterval(() => {
      this.round = this.round.then(() => this.run()).catch((error) => this.logger.error(error));
    }, 1000);
  }

  async onModuleDestroy() {
    clearInterval(this.timer);
    await this.round;
  }

  private async run() {
    for (const issue of this.issues.dueToClose()) {
      try {
        const how = { params: { org: issue.org }, forJob: true }; // access
        const user = await this.authenticator.principalFor({ id: issue.closeBy! }, how); // access
        await this.security.runAs(user, () => this.close(issue)); // access
      } catch (error) {
        // A refusal is final. After an outage, the next round tries again.
        if (!(error instanceof HttpException) || error.getStatus() >= 500) throw error; // access
        this.logger.warn(`Issue ${issue.id} stays open: ${error.message}`);
      }
      this.issues.planClosing(issue.id, null, null);
    }
  }

  @PermissionsAllowed('issues:write')
  private async close(issue: Issue) {
    await this.security.authorize(IssuePolicy, 'edit', issue);
    this.issues.update(issue.id, { status: 'closed' });
  }
}
