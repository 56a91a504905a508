// What we read and change in Nest's container of modules, providers and instances.

import type { HttpServer, Type } from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import {
  type HttpAdapterHost,
  type LazyModuleLoader,
  ModuleRef,
  type ModulesContainer,
} from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Module } from '@nestjs/core/injector/module.js';
import { andThen, dig } from '../../util/values.js';
import { patch } from '../use-internals.js';
import { listUnder } from './nest-metadata.js';

export type { InstanceWrapper };
export type AppModule = Module;

/** Sets the name by which Nest's own messages know a provider or controller. */
export function rename(wrapper: InstanceWrapper, name: string): void {
  Object.assign(wrapper, { name });
}

/** The token under which each controller has been registered in place of its own class. */
const tokens = new WeakMap<object, Type>();

/** Lets `app.get(token)` find a controller that is registered as a subclass of it. */
export function registerAs({ controllers }: AppModule, controller: Type, token: Type): void {
  if (controllers.has(token)) return;
  controllers.set(token, Object.assign(controllers.get(controller)!, { token }));
  controllers.delete(controller);
  tokens.set(controller, token);
  if (Object.hasOwn(controllers, 'get')) return;
  // For each request, older versions of Nest look a scoped controller up by its class.
  patch(
    controllers,
    'ControllerMap#get',
    (get) => (key) => get(key) ?? get(tokens.get(key as Type)!),
  );
}

/** The app's providers and enhancers, without aliases and without Nest's own. */
export function providersOf(modules: ModulesContainer): InstanceWrapper[] {
  return [...modules.values()]
    .filter(({ name }) => name !== 'InternalCoreModule')
    .flatMap(({ providers, injectables }) => [...providers.values(), ...injectables.values()])
    .filter(({ isAlias }) => !isAlias);
}

export function controllersOf(modules: ModulesContainer): Type[] {
  return [...modules.values()].flatMap(({ controllers }) =>
    [...controllers.values()].map(({ metatype }) => metatype as Type),
  );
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
  const provider = wrapper as object as { metatype: (...dependencies: unknown[]) => unknown };
  patch(
    provider,
    'InstanceWrapper#metatype',
    (factory) =>
      (...dependencies: unknown[]) =>
        andThen(factory(...dependencies), (instance) => {
          listener(instance);
          return instance;
        }),
  );
}

export function areInstantiated(modules: ModulesContainer): boolean {
  return providersOf(modules).every(
    (each) => each.isTransient || each.getInstanceByContextId(STATIC_CONTEXT).isResolved,
  );
}

export function hasStarted(app: object): boolean {
  return Reflect.get(app, 'isInitialized') === true;
}

/** What a provider of `module` gets when it injects `ModuleRef`. */
export function refOf(module: AppModule): ModuleRef {
  return module.getProviderByKey<ModuleRef>(ModuleRef).instance;
}

/** Tells `listener` of the app's adapter. A testing module gets it only after its providers are made. */
export function onAdapter(host: HttpAdapterHost, listener: (adapter: HttpServer) => void): void {
  const tell = (): void => void (host.httpAdapter && listener(host.httpAdapter));
  if (host.init$) return void host.init$.subscribe(tell);
  // Early versions of Nest 11 do not announce it.
  if (host.httpAdapter) return tell();
  Object.defineProperty(host, 'httpAdapter', {
    configurable: true,
    set(adapter: HttpServer) {
      Reflect.deleteProperty(host, 'httpAdapter');
      Object.assign(host, { httpAdapter: adapter });
      tell();
    },
  });
}

/** Nest tells nobody that it has loaded a lazy module. If `listener` throws, the load rejects. */
export function afterLazyLoad(loader: LazyModuleLoader, listener: () => void): void {
  patch(loader, 'LazyModuleLoader#load', (load) => async (...args) => {
    const ref = await load(...args);
    listener();
    return ref;
  });
}

/** Calls `change` with each instance of a controller before Nest takes a handler from it. */
export function onEachInstance(
  wrapper: InstanceWrapper,
  change: (instance: Record<string, unknown>) => void,
): void {
  if (wrapper.isDependencyTreeStatic()) return change(wrapper.instance);
  const changed = new WeakSet<object>();
  patch(wrapper, 'InstanceWrapper#getInstanceByContextId', (find) => (contextId, ...rest) => {
    const host = find(contextId, ...rest);
    if (
      contextId !== STATIC_CONTEXT &&
      host?.isResolved &&
      host.instance &&
      !changed.has(host.instance)
    ) {
      changed.add(host.instance);
      change(host.instance);
    }
    return host;
  });
}

export function moduleOf(modules: ModulesContainer, ref: ModuleRef): AppModule {
  return [...modules.values()].find((module) => refOf(module) === ref)!;
}

/** Whether any provider, controller or enhancer of the app injects `token`. */
export function isInjected(modules: ModulesContainer, token: unknown): boolean {
  const tokensOf = ({ metatype, inject }: InstanceWrapper): unknown[] => {
    if (inject) return inject.map((each) => dig(each, ['token']) ?? each);
    if (typeof metatype !== 'function') return [];
    return [
      ...listUnder(keys.PARAMTYPES_METADATA, metatype),
      ...listUnder(keys.SELF_DECLARED_DEPS_METADATA, metatype).map((each) => dig(each, ['param'])),
      ...listUnder(keys.PROPERTY_DEPS_METADATA, metatype).map((each) => dig(each, ['type'])),
    ];
  };
  return [...modules.values()].some(({ providers, controllers, injectables }) =>
    [providers, controllers, injectables].some((all) =>
      [...all.values()].some((each) => tokensOf(each).includes(token)),
    ),
  );
}
