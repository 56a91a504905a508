// Each package as its own docs set it up, and only in the scenario that needs it.
import { randomUUID } from 'node:crypto';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Body,
  ClassSerializerInterceptor,
  Get,
  Param,
  ParseIntPipe,
  Post,
  Query,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { APP_GUARD, APP_PIPE } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Type } from 'class-transformer';
import { IsInt, IsString, Max, MaxLength, Min } from 'class-validator';
import { tap, timeout } from 'rxjs';
import { controllerOf, moduleOf, OBSERVER } from './common.mjs';
import { callerOf, HANDLERS } from './data.mjs';
import { dtoOf, ENTITY_HANDLERS, Order, User } from './dtos.mjs';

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

// Nest has no package for these three, so they are written by hand.
const access = {
  canActivate(context) {
    const request = context.switchToHttp().getRequest();
    request.user = callerOf(request.headers);
    return request.user?.roles.includes('member') ?? false;
  },
};
const deadline = { intercept: (_, next) => next.handle().pipe(timeout(10_000)) };
const logging = (write) => ({
  intercept(context, next) {
    const { method, url, user } = context.switchToHttp().getRequest();
    const [started, requestId] = [performance.now(), randomUUID()];
    const end = () =>
      write({ method, url, requestId, userId: user.id, durationMs: performance.now() - started });
    return next.handle().pipe(tap({ finalize: end }));
  },
});

const cached = (storage, cache) => ({
  imports: [
    ThrottlerModule.forRoot({ throttlers: [{ ttl: 60_000, limit: 1000 }], storage }),
    CacheModule.register({ ttl: 3_600_000, ...cache }),
  ],
  providers: [guard],
  controllers: [controllerOf(HANDLERS.cached, [Get(), UseInterceptors(CacheInterceptor)])],
});

const observed = (app) => ({ ...app, providers: [...app.providers, OBSERVER] });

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
  order: () => ({
    providers: [pipe],
    controllers: [controllerOf(HANDLERS.order, [Post()], [Body()], [Order])],
  }),
  entities: () => ({
    controllers: [
      controllerOf(ENTITY_HANDLERS.entities, [Get(), UseInterceptors(ClassSerializerInterceptor)]),
    ],
  }),
  page: () => ({
    controllers: [
      controllerOf(ENTITY_HANDLERS.page, [Get(), UseInterceptors(ClassSerializerInterceptor)]),
    ],
  }),
  cached: () => cached(),
  observed: () => observed(cached()),
  'redis-observed': async (url) => observed(await APPS.redis(url)),
  hot: () => ({
    imports: [ThrottlerModule.forRoot([{ ttl: 3_600_000, limit: 1_000_000 }])],
    providers: [guard],
    ...APPS.bare(),
  }),
  everything: () => ({
    imports: [ThrottlerModule.forRoot([{ ttl: 60_000, limit: 1000 }])],
    providers: [guard, pipe],
    controllers: [
      controllerOf(
        ENTITY_HANDLERS.everything,
        [
          Post(),
          UseGuards(access),
          UseInterceptors(
            logging(() => {}),
            deadline,
            ClassSerializerInterceptor,
          ),
        ],
        [Body()],
        [User],
      ),
    ],
  }),
  async redis(url) {
    const { default: KeyvRedis } = await import('@keyv/redis');
    const { ThrottlerStorageRedisService } = await import('@nest-lab/throttler-storage-redis');
    return cached(new ThrottlerStorageRedisService(url), { stores: [new KeyvRedis(url)] });
  },
};

export default async function stock({ name, redis }) {
  if (!(name in APPS)) return { lacks: name };
  return { module: moduleOf(await APPS[name](redis)) };
}
