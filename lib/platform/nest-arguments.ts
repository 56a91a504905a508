// Nest has no public way to read or change what a handler's parameter decorators recorded.
import { createParamDecorator, type ExecutionContext, type Type } from '@nestjs/common';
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

function dropArguments(
  type: Type,
  key: string,
  isDropped: (argument: Argument) => boolean,
): Argument[] {
  const recorded = recordedArguments(type, key);
  const kept = recorded.filter(([, argument]) => !isDropped(argument));
  if (kept.length < recorded.length) {
    Reflect.defineMetadata(keys.ROUTE_ARGS_METADATA, Object.fromEntries(kept), type, key);
  }
  return recorded.map(([, argument]) => argument).filter(isDropped);
}

/** Has `read` give what `@Res({ passthrough: true })` injects. */
export function replaceResponseArgument(
  type: Type,
  key: string,
  read: (context: ExecutionContext) => unknown,
): void {
  for (const { index } of dropArguments(
    type,
    key,
    (each) => each.type === RouteParamtypes.RESPONSE,
  )) {
    createParamDecorator((_, context) => read(context))()(type.prototype, key, index);
  }
}

/** A subclass inherits its parent's parameters, the appended one too. */
export function dropAppendedArgument(type: Type, key: string): void {
  dropArguments(type, key, ({ data }) => data === APPENDED);
}

// Nest runs no pipe on a value that is the response.
const ResponseArgument = createParamDecorator((_, context) => context.getArgByIndex(1));

/** Has Nest pass the response after a handler's own arguments, and gives its place. */
export function appendResponseArgument(type: Type, key: string): number {
  const place = Math.max(-1, ...argumentsOf(type, key).map(({ index }) => index)) + 1;
  ResponseArgument(APPENDED)(type.prototype, key, place);
  return place;
}

/** Whether the handler answers by itself, through `@Res()` or `@Next()`. */
export function writesOwnResponse(type: Type, key: string): boolean {
  return (
    !Reflect.getMetadata(keys.RESPONSE_PASSTHROUGH_METADATA, type, key) &&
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
