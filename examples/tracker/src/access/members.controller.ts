import { randomUUID } from 'node:crypto';
import { Body, ConflictException, Controller, Delete, Get, Param, Post, Put } from '@nestjs/common';
import { ApiKeyManager, FreshSignIn, RolesAllowed } from 'nest-roles-allowed';
import { SecurityContext, UserManager } from 'nest-roles-allowed';
import { z } from 'zod';
import { Members, ROLES, type Role } from './members.js';

const role = { schema: z.enum(ROLES) };
const scope = { schema: z.array(z.enum(['issues:read', 'issues:write'])) };

@Controller('orgs/:org')
@RolesAllowed('OWNER')
export class MembersController {
  constructor(
    private readonly members: Members,
    private readonly users: UserManager,
    private readonly keys: ApiKeyManager,
    private readonly security: SecurityContext,
  ) {}

  @Get('members')
  list(@Param('org') org: string) {
    return this.members.of(org);
  }

  @Put('members/:id')
  async set(@Param('org') org: string, @Param('id') id: string, @Body('role', role) to: Role) {
    const user = await this.users.get(id);
    this.members.set(org, this.notTheCaller(user.id), to);
  }

  @Delete('members/:id')
  remove(@Param('org') org: string, @Param('id') id: string) {
    this.members.remove(org, this.notTheCaller(id));
  }

  /** A partner is a member with no password, whose one key has only the given permissions. */
  @Post('partners')
  @FreshSignIn()
  async addPartner(@Param('org') org: string, @Body('permissions', scope) permissions: string[]) {
    const { id } = await this.users.create({ username: randomUUID(), serviceAccount: true });
    const { apiKey } = await this.keys.create(id, { permissions });
    this.members.set(org, id, 'MEMBER');
    return { id, apiKey };
  }

  /** So that the last owner cannot leave. */
  private notTheCaller(id: string) {
    if (id === this.security.user?.id) throw new ConflictException('Ask another owner to do this');
    return id;
  }
}
