// Each package as its own docs set it up, and only in the scenario that needs it.
import KeyvRedis from '@keyv/redis';
import { ThrottlerStorageRedisService } from '@nest-lab/throttler-storage-redis';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Body,
  Get,
  Param,
  ParseIntPipe,
  Post,
  Query,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { APP_GUARD, APP_PIPE } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Type } from 'class-transformer';
import { IsInt, IsString, Max, MaxLength, Min } from 'class-validator';
import { HANDLERS } from '../scenarios.mjs';
import { controllerOf, dtoOf, moduleOf, User } from './common.mjs';

const Filter = dtoOf({
  page: [Number, Type(() => Number), IsInt(), Min(1)],
  limit: [Number, Type(() => Number), IsInt(), Min(1), Max(100)],
  q: [String, IsString(), MaxLength(50)],
});
const pipe = {
  provide: APP_PIPE,
  useFactory: () => new ValidationPipe({ transform: true, whitelist: true }),
};
const guard = { provide: APP_GUARD, useClass: ThrottlerGuard };

const APPS = {
  bare: () => ({ controllers: [controllerOf(HANDLERS.bare, [Get()])] }),
  params: () => ({
    providers: [pipe],
    controllers: [
      controllerOf(
        (id, { page, limit, q }) => HANDLERS.params(id, page, limit, q),
        [Get(':id')],
        [Param('id', ParseIntPipe), Query()],
        [Number, Filter],
      ),
    ],
  }),
  dto: () => ({
    providers: [pipe],
    controllers: [controllerOf(HANDLERS.dto, [Post()], [Body()], [User])],
  }),
  cached: (redis) => ({
    imports: [
      ThrottlerModule.forRoot({
        throttlers: [{ ttl: 60_000, limit: 1000 }],
        storage: redis && new ThrottlerStorageRedisService(redis),
      }),
      CacheModule.register({ ttl: 3_600_000, ...(redis && { stores: [new KeyvRedis(redis)] }) }),
    ],
    providers: [guard],
    controllers: [controllerOf(HANDLERS.cached, [Get(), UseInterceptors(CacheInterceptor)])],
  }),
  hot: () => ({
    imports: [ThrottlerModule.forRoot([{ ttl: 3_600_000, limit: 1_000_000 }])],
    providers: [guard],
    ...APPS.bare(),
  }),
};

export default function stock(scenario, redis) {
  return moduleOf(APPS[scenario](redis));
}
