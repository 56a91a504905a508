import { Get, Post } from '@nestjs/common';
import { Body, Cache, Path, Query, RateLimit, RerouteModule, RouteBase } from 'nestjs-reroute';
import { z } from 'zod';
import { HANDLERS } from '../scenarios.mjs';
import { controllerOf, moduleOf, User } from './common.mjs';

class Page extends RouteBase {
  get() {
    return HANDLERS.bare();
  }
}

const schema = z.object({ name: z.string(), email: z.email(), age: z.int().min(0) });
const cached = () =>
  controllerOf(HANDLERS.cached, [
    Get(),
    RateLimit('1000/min', { perIp: true }),
    Cache({ duration: '1h', shared: true }),
  ]);

const CONTROLLERS = {
  bare: () => controllerOf(HANDLERS.bare, [Get()]),
  params: () =>
    controllerOf(
      HANDLERS.params,
      [Get(':id')],
      [
        Path('id', { type: 'int' }),
        Query('page', { type: 'int', ge: 1 }),
        Query('limit', { type: 'int', ge: 1, le: 100 }),
        Query('q', { type: 'string', maxLength: 50 }),
      ],
    ),
  dto: () => controllerOf(HANDLERS.dto, [Post()], [Body()], [User]),
  zod: () => controllerOf(HANDLERS.dto, [Post()], [Body({ schema })]),
  cached,
  redis: cached,
  hot: () => controllerOf(HANDLERS.bare, [Get(), RateLimit('1000000/hour', { perIp: true })]),
};

export default function ours(scenario, redis) {
  if (scenario === 'file') {
    return moduleOf({ imports: [RerouteModule.forRoot({ routes: { 'page.js': { Page } } })] });
  }
  return moduleOf({
    imports: [RerouteModule.forRoot({ redis })],
    controllers: [CONTROLLERS[scenario]()],
  });
}
