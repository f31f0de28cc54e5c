import { randomUUID } from 'node:crypto';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { CurrentUser } from 'nest-roles-allowed';
import { z } from 'zod';
import { Members } from '../access/members.js';
import { Database } from '../database.js';

const draft = z.object({ name: z.string().min(1).max(100) });

@Controller('orgs')
export class OrgsController {
  constructor(
    private readonly db: Database,
    private readonly members: Members, // access
  ) {}

  @Get()
  list(@CurrentUser('id') userId: string) {
    return this.members.orgsOf(userId); // access
  }

  @Post()
  create(@CurrentUser('id') userId: string, @Body({ schema: draft }) body: z.infer<typeof draft>) {
    const id = randomUUID();
    this.db.run('INSERT INTO orgs VALUES (?, ?)', id, body.name);
    this.members.set(id, userId, 'OWNER'); // access
    return { id, ...body };
  }
}
