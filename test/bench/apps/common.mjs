import { Controller, Module } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { tap } from 'rxjs';
import { decorate } from '../../support/decorate.mjs';

export function controllerOf(handler, decorators, parameters = [], types = []) {
  class Bench {}
  Bench.prototype.handle = handler;
  decorate(Bench, 'handle', decorators, parameters, types);
  Controller()(Bench);
  return Bench;
}

export function moduleOf(metadata) {
  class App {}
  Module(metadata)(App);
  return App;
}

/** A global interceptor that only observes, as a logger's or an error tracker's does. */
export class Observer {
  requests = 0;

  intercept(_, next) {
    return next.handle().pipe(tap({ finalize: () => this.requests++ }));
  }
}

export const OBSERVER = { provide: APP_INTERCEPTOR, useClass: Observer };
