import { NestFactory } from '@nestjs/core';
import { setupDocs } from 'nestjs-reroute/openapi';
import { AppModule } from './app.module.js';
import { serveMetrics } from './metrics.js';
import { tour } from './tour.js';

await serveMetrics();
const app = await NestFactory.create(AppModule);
app.enableShutdownHooks();
setupDocs(app, {
  title: 'The sample shop',
  description: 'The keys are admin-key and customer-key.',
});
await app.listen(process.env.PORT || 7376, '127.0.0.1');
console.log(tour(await app.getUrl()));
