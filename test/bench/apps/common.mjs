import { Controller, Module } from '@nestjs/common';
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
