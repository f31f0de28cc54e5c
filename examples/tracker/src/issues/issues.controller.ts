import { Body, Controller, Get, Param, Patch, Post, Put } from '@nestjs/common';
import { Can, CurrentRecord, CurrentUser } from 'nest-roles-allowed';
import { PermissionsAllowed, SecurityContext } from 'nest-roles-allowed';
import { z } from 'zod';
import { IssuePolicy } from '../access/issue.policy.js';
import { Issues, type Issue } from './issues.js';

const title = z.string().min(1).max(200);
const draft = z.object({ title, visibility: z.enum(['members', 'private']).default('members') });
const changes = z.object({ title, status: z.enum(['open', 'closed']) }).partial();

@Controller('orgs/:org/issues')
export class IssuesController {
  constructor(
    private readonly issues: Issues,
    private readonly security: SecurityContext,
  ) {}

  @Get()
  @PermissionsAllowed('issues:read')
  async list(@Param('org') org: string) {
    const visible: Issue[] = []; // access
    for (const issue of this.issues.of(org)) {
      if (await this.security.can(IssuePolicy, 'view', issue)) visible.push(issue);
    }
    return visible; // access
  }

  @Get(':id')
  @PermissionsAllowed('issues:read')
  @Can(IssuePolicy, 'view', { hide: true })
  get(@CurrentRecord() issue: Issue) {
    return issue;
  }

  @Post()
  @PermissionsAllowed('issues:write')
  add(
    @Param('org') org: string,
    @CurrentUser('id') authorId: string,
    @Body({ schema: draft }) body: z.infer<typeof draft>,
  ) {
    return this.issues.add({ ...body, org, authorId });
  }

  @Patch(':id')
  @PermissionsAllowed('issues:write')
  @Can(IssuePolicy, 'view', { hide: true })
  @Can(IssuePolicy, 'edit')
  update(@CurrentRecord() issue: Issue, @Body({ schema: changes }) body: z.infer<typeof changes>) {
    return this.issues.update(issue.id, body);
  }

  @Put(':id/closing')
  @PermissionsAllowed('issues:write')
  @Can(IssuePolicy, 'view', { hide: true })
  @Can(IssuePolicy, 'edit')
  closeLater(
    @CurrentRecord() issue: Issue,
    @CurrentUser('id') userId: string,
    @Body('at', { schema: z.iso.datetime({ offset: true }) }) at: string,
  ) {
    return this.issues.planClosing(issue.id, new Date(at).toISOString(), userId);
  }
}
