import { Controller, Module } from '@nestjs/common';
import { IsEmail, IsInt, IsString, Min } from 'class-validator';
import { decorate } from '../../support/decorate.mjs';

/** A class from `{ field: [type, ...decorators] }`. */
export function dtoOf(fields) {
  class Dto {}
  for (const [name, [type, ...decorators]] of Object.entries(fields)) {
    Reflect.defineMetadata('design:type', type, Dto.prototype, name);
    for (const each of decorators) each(Dto.prototype, name);
  }
  return Dto;
}

export const User = dtoOf({
  name: [String, IsString()],
  email: [String, IsEmail()],
  age: [Number, IsInt(), Min(0)],
});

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
