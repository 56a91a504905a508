// What Nest itself costs: a guard, an interceptor and pipes that do next to nothing.
import { Body, Get, Header, Param, Post, Query, UseGuards, UseInterceptors } from '@nestjs/common';
import { of } from 'rxjs';
import { controllerOf, moduleOf, OBSERVER } from './common.mjs';
import { HANDLERS, LIST, pageOf, ROWS } from './data.mjs';

const text = JSON.stringify(LIST);
const guard = UseGuards({ canActivate: () => true });
const interceptor = UseInterceptors({ intercept: (_, next) => next.handle() });
const [number, same] = [{ transform: (value) => Number(value) }, { transform: (value) => value }];

const CONTROLLERS = {
  bare: () => controllerOf(HANDLERS.bare, [Get()]),
  params: () =>
    controllerOf(
      HANDLERS.params,
      [Get(':id')],
      [Param('id', number), Query('page', number), Query('limit', number), Query('q', same)],
    ),
  dto: () => controllerOf(HANDLERS.dto, [Post()], [Body(same)]),
  order: () => controllerOf(HANDLERS.order, [Post()], [Body(same)]),
  entities: () => controllerOf(() => ROWS, [Get(), interceptor]),
  cached: () =>
    controllerOf(HANDLERS.cached, [
      Get(),
      guard,
      Header('Content-Type', 'application/json; charset=utf-8'),
      UseInterceptors({ intercept: () => of(text) }),
    ]),
  hot: () => controllerOf(HANDLERS.bare, [Get(), guard]),
  everything: () => controllerOf(HANDLERS.everything, [Post(), guard, interceptor], [Body(same)]),
  page: () => controllerOf(() => pageOf(ROWS), [Get(), interceptor]),
  observed: () => CONTROLLERS.cached(),
  idempotent: () => controllerOf(HANDLERS.dto, [Post(), interceptor], [Body(same)]),
  concurrency: () => controllerOf(HANDLERS.bare, [Get(), interceptor]),
};

export default function floor({ name }) {
  return {
    module: moduleOf({
      providers: name === 'observed' ? [OBSERVER] : [],
      controllers: [CONTROLLERS[name]()],
    }),
  };
}
