import { Module } from '@nestjs/common';
import { AuthModule } from 'nest-roles-allowed';
import { databaseFile, port } from '../settings.js';
import { IssuePolicy } from './issue.policy.js';
import { MembersController } from './members.controller.js';
import { Members, ROLES } from './members.js';

const auth = AuthModule.forRoot({
  database: `sqlite:${databaseFile}`,
  publicUrl: process.env.PUBLIC_URL ?? `http://localhost:${port}`,
  controllers: { items: false, users: false },

  memberships: [{ param: 'org', roles: ROLES, store: Members }],
  roleHierarchy: { OWNER: ['MEMBER'], MEMBER: ['GUEST'] },
  permissions: { GUEST: ['issues:read'], MEMBER: ['issues:write'], OWNER: ['issues:moderate'] },

  accounts: {
    signUp: true,
    mailer: process.env.SMTP_URL ?? { send: (mail) => console.log(`To ${mail.to}: ${mail.text}`) },
    from: process.env.MAIL_FROM,
  },
  twoFactor: { encryptionKeys: [process.env.TWO_FACTOR_KEY!], requiredFor: ['OWNER'] },
  session: true,
  pages: { title: 'Tracker' },
  jwt: { secret: process.env.JWT_SECRET, refresh: true },
  rateLimits: [{ schemes: ['apiKey'], limit: 60, seconds: 60 }],
  live: { recheckSeconds: 2 },
});

@Module({
  imports: [auth],
  controllers: [MembersController],
  providers: [Members, IssuePolicy],
  exports: [Members],
})
export class AccessModule {}
