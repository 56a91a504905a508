// Prints what each entry point says when it lacks an optional peer, or the routes folder.
import { NestFactory } from '@nestjs/core';
import { RedisRateLimitStorage, RerouteModule } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { createTestApp } from 'nestjs-reroute/testing';

const uses = [
  () => setupDocs(),
  () => new RedisRateLimitStorage(process.argv[2]),
  () => createTestApp({}),
  () =>
    NestFactory.createApplicationContext(RerouteModule.forRoot({ routes: 'routes' }), {
      abortOnError: false,
      logger: false,
    }),
];

async function tryEach() {
  for (const use of uses) {
    try {
      await use();
    } catch (error) {
      console.log(error.message);
    }
  }
}

tryEach();
