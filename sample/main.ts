import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { tour } from './tour.js';

const app = await NestFactory.create(AppModule);
app.enableShutdownHooks();
await app.listen(process.env.PORT || 7376, '127.0.0.1');
console.log(tour(await app.getUrl()));
