import { Module, StandardSchemaValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { AccessModule } from './access/access.module.js';
import { DatabaseModule } from './database.js';
import { HomeController } from './home.controller.js';
import { ClosingJob } from './issues/closing.job.js';
import { IssuesController } from './issues/issues.controller.js';
import { IssuesGateway } from './issues/issues.gateway.js';
import { Issues } from './issues/issues.js';
import { OrgsController } from './orgs/orgs.controller.js';

@Module({
  imports: [DatabaseModule, AccessModule],
  controllers: [HomeController, OrgsController, IssuesController],
  providers: [
    Issues,
    IssuesGateway,
    ClosingJob,
    { provide: APP_PIPE, useClass: StandardSchemaValidationPipe },
  ],
})
export class AppModule {}
