import type { ArgumentMetadata, PipeTransform, Type } from '@nestjs/common';
import type { RoutePlan } from '../../core/model/route-plan.js';
import { OwnParameter } from '../../core/wiring/parameter-decorator.js';
import { interceptPipes, pipeInstances, validationPipeOf } from '../../platform/nest/nest-pipes.js';
import { Mistake } from '../../util/mistake.js';
import { andThen, isObject, isPromise } from '../../util/values.js';
import { Argument, INPUT_PLAN } from './binding.js';
import { handlerOf } from './check-model.js';
import { DtoPipe } from './dto.pipe.js';

/** Converts and checks one parameter. It runs after the app's own pipes, and ahead of the parameter's. */
export class ParameterPipe implements PipeTransform {
  /** With `waits`, it gives its value only when every parameter has passed. */
  constructor(private readonly waits: boolean) {}

  transform(argument: unknown): unknown {
    if (argument instanceof Argument) return argument.binding.read(argument, this.waits);
    // Nest 12.0 gives the first pipe the promise of a form that is still being read.
    if (isPromise(argument)) return argument.then((settled) => this.transform(settled));
    throw new Mistake(
      'A pipe that was added after start-up has replaced a parameter.',
      'Add every pipe before the app starts.',
    );
  }
}

/**
 * Nest treats our parameters as custom ones. This makes the app's pipes see them like built-in
 * ones, with the raw value and the real type and name.
 */
export function showToPipes(route: RoutePlan): void {
  warnOfSkippedPipes(route);
  interceptPipes(handlerOf(route), (pipe, transform) => {
    if (pipe instanceof ParameterPipe) return undefined;
    const checksItself = checkerOf(pipe) !== undefined;
    const run = (value: unknown, metadata: ArgumentMetadata): unknown => {
      const data: unknown = metadata?.data;
      if (!(data instanceof OwnParameter)) return transform(value, metadata);
      if (isPromise(value)) return value.then((settled) => run(settled, metadata));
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
    return run;
  });
}

/** The class of a pipe that checks DTOs, as we do. Such a pipe skips our parameters. */
function checkerOf(pipe: object): Type | undefined {
  return pipe instanceof DtoPipe ? DtoPipe : validationPipeOf(pipe);
}

const warnedOf = new WeakSet<object>();

function warnOfSkippedPipes(route: RoutePlan): void {
  if (route.get(INPUT_PLAN)!.params.every(({ input }) => input.source === 'header')) return;
  // No parameter has this index, so the result is the pipes that run on every parameter.
  for (const pipe of pipeInstances(handlerOf(route), -1).filter(isObject)) {
    const base = checkerOf(pipe);
    const { constructor } = pipe as object;
    if (
      !base ||
      constructor.prototype.transform === base.prototype.transform ||
      warnedOf.has(pipe)
    ) {
      continue;
    }
    warnedOf.add(pipe);
    route.warnings.push(
      `${constructor.name} extends ${base.name}, so its own transform() does not run on this package's parameters, here or on any other route. Move what it adds into a separate pipe.`,
    );
  }
}
