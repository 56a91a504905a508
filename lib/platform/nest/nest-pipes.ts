// Nest has no public way to list the pipes of a handler, or to say what type a custom parameter has.
import type { ArgumentMetadata, PipeTransform, Type } from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import type { ApplicationConfig } from '@nestjs/core';
import { classChain } from '../../util/classes.js';
import { dig, isObject } from '../../util/values.js';
import { isZodDtoPipe } from '../libraries/nestjs-zod.js';
import { patch } from '../use-internals.js';
import { argumentsOf } from './nest-arguments.js';
import type { AppModule, InstanceWrapper } from './nest-container.js';
import { listUnder } from './nest-metadata.js';

export type Pipe = PipeTransform | Type<PipeTransform>;

type Transform = (value: unknown, metadata: ArgumentMetadata) => unknown;

export interface Handler {
  readonly config: ApplicationConfig;
  readonly module: AppModule;
  readonly controller: Type;
  readonly key: string;
}

export function isPipe(value: unknown): value is Pipe {
  return typeof (typeof value === 'function' ? value.prototype : value)?.transform === 'function';
}

/** The pipes that run on a handler's parameters, or on the one at `index`. A class is given by its provider. */
function pipesOf(
  { config, module, controller, key }: Handler,
  index?: number,
): { instances: PipeTransform[]; providers: InstanceWrapper[] } {
  const own = [
    ...[controller, controller.prototype[key]].flatMap((target) =>
      listUnder<Pipe>(keys.PIPES_METADATA, target),
    ),
    ...argumentsOf(controller, key).flatMap((each) =>
      index === undefined || each.index === index ? ((each.pipes ?? []) as Pipe[]) : [],
    ),
  ];
  return {
    instances: [
      ...config.getGlobalPipes(),
      ...own.filter((pipe): pipe is PipeTransform => Boolean(pipe) && typeof pipe !== 'function'),
    ],
    providers: [
      ...config.getGlobalRequestPipes(),
      ...own.flatMap((pipe) => module.injectables.get(pipe as Type) ?? []),
    ],
  };
}

/** A request-scoped pipe is there as an object whose constructor has not run. */
export function pipeInstances(handler: Handler, index?: number): unknown[] {
  const { instances, providers } = pipesOf(handler, index);
  return [...instances, ...providers.map(({ instance }) => instance)];
}

export function hasPipes(handler: Handler, index: number): boolean {
  return pipeInstances(handler, index).length > 0;
}

/** Whether a `ValidationPipe` on a handler refuses fields that have no rule. */
export function pipeRefusesUnknown(handler: Handler): boolean {
  return pipeInstances(handler).some((pipe) =>
    dig(pipe, ['validatorOptions', 'forbidNonWhitelisted']),
  );
}

/**
 * The class of Nest's validation pipe or of nestjs-zod's, if `pipe` is one or extends one. By name, since
 * an app may hold two copies of Nest, and by a member, since apps give their own pipes the same names.
 */
export function validationPipeOf(pipe: object): Type | undefined {
  return (classChain(pipe.constructor ?? Object) as Type[]).find((type) =>
    type.name === 'ValidationPipe'
      ? 'createExceptionFactory' in type.prototype
      : isZodDtoPipe(pipe, type),
  );
}

/** The value that Nest's `DefaultValuePipe` gives. Undefined for any other pipe. */
export function defaultOfPipe(pipe: unknown): unknown {
  const types = isObject(pipe) ? (classChain(pipe.constructor ?? Object) as Type[]) : [];
  return types.some(({ name }) => name === 'DefaultValuePipe')
    ? dig(pipe, ['defaultValue'])
    : undefined;
}

const intercepted = new WeakSet<object>();

/** Puts what `wrap` gives in place of `transform`, on each instance of each pipe of a handler. */
export function interceptPipes(
  handler: Handler,
  wrap: (pipe: object, transform: Transform) => Transform | undefined,
): void {
  const intercept = (pipe: PipeTransform | undefined): void => {
    if (typeof pipe?.transform !== 'function' || intercepted.has(pipe)) return;
    intercepted.add(pipe);
    const own = Object.hasOwn(pipe, 'transform') && pipe.transform;
    const value = wrap(pipe, (...args) =>
      (own || Object.getPrototypeOf(pipe).transform).apply(pipe, args),
    );
    if (value) {
      Object.defineProperty(pipe, 'transform', { value, writable: true, configurable: true });
    }
  };
  const { instances, providers } = pipesOf(handler);
  instances.forEach(intercept);
  for (const provider of providers.filter((each) => !intercepted.has(each))) {
    intercepted.add(provider);
    patch(provider, 'InstanceWrapper#getInstanceByContextId', (find) => (...args) => {
      const host = find(...args);
      if (host?.isResolved) intercept(host.instance);
      return host;
    });
  }
}
