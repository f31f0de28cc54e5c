import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { host, port } from './settings.js';

const app = await NestFactory.create(AppModule);
app.enableShutdownHooks();
await app.listen(port, host);
