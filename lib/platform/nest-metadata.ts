// All that we use of Nest beyond its documented API. Nest has no public way to read a
// controller's routes and parameters, or to reorder the enhancers that it found.
import {
  type CanActivate,
  createParamDecorator,
  type ExceptionFilter,
  type ExecutionContext,
  type NestInterceptor,
  RequestMethod,
  type Type,
} from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Module } from '@nestjs/core/injector/module.js';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { andThen, type AnyFunction, toList } from './values.js';

export type { InstanceWrapper, Module };
export { ExecutionContextHost, keys, RouteParamtypes };

export type Guard = CanActivate | Type<CanActivate>;
export type Interceptor = NestInterceptor | Type<NestInterceptor>;

/** One parameter decorator, as Nest records it. `type` is NaN for a custom one. */
export interface Argument {
  readonly type: RouteParamtypes;
  readonly index: number;
  readonly data?: unknown;
  readonly pipes?: readonly unknown[];
  readonly schema?: unknown;
}

/** `@SkipThrottle()` stores its flag under this, followed by the limit's name. */
export const SKIP_THROTTLE = 'THROTTLER:SKIP';
/** Fastify's `@RouteSchema()`, whose response schema filters the body. */
export const FASTIFY_SCHEMA = '__fastify_route_schema__';

export const ENHANCERS: unknown[] = [
  keys.GUARDS_METADATA,
  keys.INTERCEPTORS_METADATA,
  keys.PIPES_METADATA,
  keys.EXCEPTION_FILTERS_METADATA,
];

export function listUnder<T>(key: string, target: object): T[] {
  return Reflect.getMetadata(key, target) ?? [];
}

export function isController(type: object): boolean {
  return Reflect.hasMetadata(keys.CONTROLLER_WATERMARK, type);
}

/** The HTTP method that `handler` serves, if it is a handler. */
export function httpMethodOf(handler: AnyFunction): string | undefined {
  if (!Reflect.hasMetadata(keys.PATH_METADATA, handler)) return undefined;
  return RequestMethod[Reflect.getMetadata(keys.METHOD_METADATA, handler)];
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

/** Where Nest will mount a handler: its full paths, and the host and version that narrow them. */
export function addressOf(
  controller: Type,
  handler: AnyFunction,
  module: Module,
  modules: ModulesContainer,
  config: ApplicationConfig,
): { paths: string[]; variant: string } {
  const versioningOptions = config.getVersioning();
  const versions = versioningOptions && {
    versioningOptions,
    methodVersion: Reflect.getMetadata(keys.VERSION_METADATA, handler),
    controllerVersion:
      Reflect.getMetadata(keys.VERSION_METADATA, controller) ?? versioningOptions.defaultVersion,
  };
  const mount = {
    ...versions,
    globalPrefix: config.getGlobalPrefix(),
    modulePath:
      Reflect.getMetadata(keys.MODULE_PATH + modules.applicationId, module.metatype) ??
      Reflect.getMetadata(keys.MODULE_PATH, module.metatype),
  };
  const factory = new RoutePathFactory(config);
  const method = Reflect.getMetadata(keys.METHOD_METADATA, handler);
  const pathsOf = (target: object): readonly string[] =>
    toList(Reflect.getMetadata(keys.PATH_METADATA, target));
  return {
    paths: pathsOf(controller).flatMap((ctrlPath) =>
      pathsOf(handler).flatMap((methodPath) =>
        factory.create({ ...mount, ctrlPath, methodPath }, method),
      ),
    ),
    variant: [
      ...toList(Reflect.getMetadata(keys.HOST_METADATA, controller)),
      ...toList(versions?.methodVersion ?? versions?.controllerVersion),
    ]
      .map(String)
      .join(),
  };
}

/** The instance that Nest will run for an enhancer, which a test may have overridden. */
export function enhancerIn<T extends object>(module: Module, enhancer: T | Type<T>): T {
  if (typeof enhancer !== 'function') return enhancer;
  return module.injectables.get(enhancer)?.instance as T;
}

export function hasGlobalGuards(config: ApplicationConfig): boolean {
  return config.getGlobalGuards().length + config.getGlobalRequestGuards().length > 0;
}

export function globalInterceptors(config: ApplicationConfig): object[] {
  return [...config.getGlobalInterceptors(), ...config.getGlobalRequestInterceptors()];
}

export function addFirstGlobalGuard(config: ApplicationConfig, guard: CanActivate): void {
  config.getGlobalGuards().unshift(guard);
}

/** Nest tries global filters from the last to the first. */
export function addLastResortFilter(config: ApplicationConfig, filter: ExceptionFilter): void {
  config.getGlobalFilters().unshift(filter);
}

/** Sets the name by which Nest's own messages know a provider or controller. */
export function rename(wrapper: InstanceWrapper, name: string): void {
  Object.assign(wrapper, { name });
}

/** Lets `app.get(token)` find a controller that is registered as a subclass of it. */
export function registerAs({ controllers }: Module, controller: Type, token: Type): void {
  if (controllers.has(token)) return;
  controllers.set(token, Object.assign(controllers.get(controller)!, { token }));
  controllers.delete(controller);
}

/** The app's providers and enhancers, without aliases and without Nest's own. */
export function providersOf(modules: ModulesContainer): InstanceWrapper[] {
  return [...modules.values()]
    .filter(({ name }) => name !== 'InternalCoreModule')
    .flatMap(({ providers, injectables }) => [...providers.values(), ...injectables.values()])
    .filter(({ isAlias }) => !isAlias);
}

export function isSingleton(wrapper: InstanceWrapper): boolean {
  return wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
}

/** The instances that Nest has made of a provider for the whole life of the app. */
export function staticInstancesOf(wrapper: InstanceWrapper): unknown[] {
  if (!wrapper.isDependencyTreeStatic()) return [];
  if (!wrapper.isTransient) return [wrapper.instance];
  return wrapper.getStaticTransientInstances().map((each) => each?.instance);
}

/** Tells `listener` of what a provider's factory returns from now on. */
export function onFactoryResult(
  wrapper: InstanceWrapper,
  listener: (instance: unknown) => void,
): void {
  const factory = wrapper.metatype as (...dependencies: unknown[]) => unknown;
  wrapper.metatype = (...dependencies: unknown[]) =>
    andThen(factory(...dependencies), (instance) => {
      listener(instance);
      return instance;
    });
}

export function areInstantiated(modules: ModulesContainer): boolean {
  return providersOf(modules).every(
    (each) => each.isTransient || each.getInstanceByContextId(STATIC_CONTEXT).isResolved,
  );
}

export function hasStarted(app: object): boolean {
  return Reflect.get(app, 'isInitialized') === true;
}
