// Nest has no public way to read or change what a handler's parameter decorators recorded.
import type { ExecutionContext, Type } from '@nestjs/common';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import * as keys from '@nestjs/common/constants.js';

export { RouteParamtypes };

/** One parameter decorator, as Nest records it. `type` is NaN for a custom one. */
export interface Argument {
  readonly type: RouteParamtypes;
  readonly index: number;
  readonly data?: unknown;
  readonly pipes?: readonly unknown[];
  readonly schema?: unknown;
  readonly factory?: (data: unknown, context: ExecutionContext) => unknown;
}

/** Marks the parameter that `appendResponseArgument` adds. */
const APPENDED = Symbol('appended');

function recordedArguments(type: Type, key: string): Array<[name: string, argument: Argument]> {
  const recorded = Object.entries<Argument>(
    Reflect.getMetadata(keys.ROUTE_ARGS_METADATA, type, key) ?? {},
  );
  return recorded.map(([name, argument]) => [
    name,
    { ...argument, type: Number(name.split(':')[0]) },
  ]);
}

/** The parameters that the app has declared. */
export function argumentsOf(type: Type, key: string): Argument[] {
  return recordedArguments(type, key).flatMap(([, argument]) =>
    argument.data === APPENDED ? [] : argument,
  );
}

/** A subclass inherits its parent's parameters, the appended one too. */
export function dropAppendedArgument(type: Type, key: string): void {
  const recorded = recordedArguments(type, key);
  const kept = recorded.filter(([, { data }]) => data !== APPENDED);
  if (kept.length === recorded.length) return;
  Reflect.defineMetadata(keys.ROUTE_ARGS_METADATA, Object.fromEntries(kept), type, key);
  Reflect.defineMetadata(keys.RESPONSE_PASSTHROUGH_METADATA, passesThrough(type, key), type, key);
}

/** Whether the app itself wrote `@Res({ passthrough: true })`. */
function passesThrough(type: Type, key: string): boolean {
  return Reflect.getMetadata(keys.RESPONSE_PASSTHROUGH_METADATA, type, key) === true;
}

/**
 * Has Nest pass the response after a handler's own arguments, and gives its place. It is recorded as
 * `@Res({ passthrough: true })`, the one form on which no version runs a pipe or awaits Fastify's reply.
 */
export function appendResponseArgument(type: Type, key: string): number {
  Reflect.defineMetadata(
    keys.RESPONSE_PASSTHROUGH_METADATA,
    passesThrough(type, key) || APPENDED,
    type,
    key,
  );
  return appendArgument(type, key, RouteParamtypes.RESPONSE);
}

/** The same for the request, where the handler writes its own response and Nest must know that. */
export function appendRequestArgument(type: Type, key: string): number {
  return appendArgument(type, key, RouteParamtypes.REQUEST);
}

function appendArgument(type: Type, key: string, kind: number): number {
  const index = Math.max(-1, ...argumentsOf(type, key).map((each) => each.index)) + 1;
  const appended = [`${kind}:${index}`, { index, data: APPENDED, pipes: [] }];
  Reflect.defineMetadata(
    keys.ROUTE_ARGS_METADATA,
    Object.fromEntries([...recordedArguments(type, key), appended]),
    type,
    key,
  );
  return index;
}

/** Whether the handler answers by itself, through `@Res()` or `@Next()`. */
export function writesOwnResponse(type: Type, key: string): boolean {
  return (
    !passesThrough(type, key) &&
    argumentsOf(type, key).some(
      (argument) =>
        argument.type === RouteParamtypes.RESPONSE || argument.type === RouteParamtypes.NEXT,
    )
  );
}

/** What a decorator made with `createParamDecorator` computes. */
export function factoryOf(
  argument: Argument,
): ((context: ExecutionContext) => unknown) | undefined {
  const { factory, data } = argument;
  return factory && ((context) => factory(data, context));
}
