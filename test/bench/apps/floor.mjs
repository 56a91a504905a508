// What Nest itself costs: a guard, an interceptor and pipes that do next to nothing.
import { Body, Get, Header, Param, Post, Query, UseGuards, UseInterceptors } from '@nestjs/common';
import { of } from 'rxjs';
import { HANDLERS, LIST } from '../scenarios.mjs';
import { controllerOf, moduleOf } from './common.mjs';

const text = JSON.stringify(LIST);
const guard = UseGuards({ canActivate: () => true });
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
  cached: () =>
    controllerOf(HANDLERS.cached, [
      Get(),
      guard,
      Header('Content-Type', 'application/json; charset=utf-8'),
      UseInterceptors({ intercept: () => of(text) }),
    ]),
  hot: () => controllerOf(HANDLERS.bare, [Get(), guard]),
};

export default function floor(scenario) {
  return moduleOf({ controllers: [CONTROLLERS[scenario]()] });
}
