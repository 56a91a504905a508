import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { Route } from '../../core/model/planned-route.js';
import { OwnParameter } from '../../core/wiring/parameter-decorator.js';
import { interceptPipes, isValidationPipe } from '../../platform/nest/nest-pipes.js';
import { Mistake } from '../../util/mistake.js';
import { andThen } from '../../util/values.js';
import { Argument } from './binding.js';

/** Converts and checks one parameter. It runs after the app's own pipes, and ahead of the parameter's. */
export class ParameterPipe implements PipeTransform {
  /** With `waits`, it gives its value only when every parameter has passed. */
  constructor(private readonly waits: boolean) {}

  transform(argument: unknown): unknown {
    if (argument instanceof Argument) return argument.binding.read(argument, this.waits);
    throw new Mistake(
      'A pipe that was added after start-up has replaced a parameter.',
      'Add every pipe before the app starts.',
    );
  }
}

/**
 * To Nest, our parameters are custom ones. This has the app's pipes see them as Nest's own: with the
 * value as it was sent, and with their true type and name.
 */
export function showToPipes(route: Route, isOwnReader: (pipe: object) => boolean): void {
  const { app, module, controller, key } = route.origin;
  interceptPipes(
    { config: app.get(ApplicationConfig), module, controller, key },
    (pipe, transform) => {
      if (pipe instanceof ParameterPipe) return undefined;
      const checksItself = isValidationPipe(pipe) || isOwnReader(pipe);
      return (value, metadata) => {
        const data: unknown = metadata?.data;
        if (!(data instanceof OwnParameter)) return transform(value, metadata);
        const stock: ArgumentMetadata = { ...metadata, type: data.type, data: data.name };
        if (!(value instanceof Argument)) return transform(value, stock);
        // Nest runs no pipe on a header.
        if (checksItself || !value.parameter || value.parameter.input.source === 'header') {
          return value;
        }
        return andThen(transform(value.value, stock), (result) =>
          Object.assign(value, { piped: { value: result } }),
        );
      };
    },
  );
}
