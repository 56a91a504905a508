// Nest has no public way to read or reorder the enhancers that it found.
import type {
  ArgumentsHost,
  CanActivate,
  ExceptionFilter,
  NestInterceptor,
  Type,
} from '@nestjs/common';
import {
  APP_GUARD,
  type ApplicationConfig,
  type ExternalContextCreator,
  type ModulesContainer,
} from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import * as keys from '@nestjs/common/constants.js';
import { dig } from '../../util/values.js';
import { patch } from '../use-internals.js';
import type { AppModule } from './nest-container.js';
import { listUnder } from './nest-metadata.js';

export { ExecutionContextHost };

export type Guard = CanActivate | Type<CanActivate>;

export type Interceptor = NestInterceptor | Type<NestInterceptor>;

const ENHANCERS: unknown[] = [
  keys.GUARDS_METADATA,
  keys.INTERCEPTORS_METADATA,
  keys.PIPES_METADATA,
  keys.EXCEPTION_FILTERS_METADATA,
];

export function guardsOn(target: object): Guard[] {
  return listUnder(keys.GUARDS_METADATA, target);
}

export function setGuards(target: object, guards: Guard[]): void {
  Reflect.defineMetadata(keys.GUARDS_METADATA, guards, target);
}

export function interceptorsOn(target: object): Interceptor[] {
  return listUnder(keys.INTERCEPTORS_METADATA, target);
}

export function setInterceptors(target: object, interceptors: Interceptor[]): void {
  Reflect.defineMetadata(keys.INTERCEPTORS_METADATA, interceptors, target);
}

export function hasEnhancers(target: object): boolean {
  return ENHANCERS.some((key) => Reflect.hasMetadata(key, target));
}

/** Metadata about how the layout itself is constructed, which its pages must not inherit. */
const OWN_TO_LAYOUT: unknown[] = [
  keys.PARAMTYPES_METADATA,
  keys.SELF_DECLARED_DEPS_METADATA,
  keys.OPTIONAL_DEPS_METADATA,
  keys.PROPERTY_DEPS_METADATA,
  keys.OPTIONAL_PROPERTY_DEPS_METADATA,
  keys.SCOPE_OPTIONS_METADATA,
  keys.INJECTABLE_WATERMARK,
];

/** Wraps the controller's enhancers in the layout's. The layout's other metadata is a fallback. */
export function cover(controller: Type, layout: Type): void {
  for (const key of Reflect.getMetadataKeys(layout)) {
    if (OWN_TO_LAYOUT.includes(key)) continue;
    const value = ENHANCERS.includes(key)
      ? [...new Set([...listUnder(key, layout), ...listUnder(key, controller)])]
      : (Reflect.getMetadata(key, controller) ?? Reflect.getMetadata(key, layout));
    Reflect.defineMetadata(key, value, controller);
  }
}

/** The instance that Nest will run for an enhancer, which a test may have overridden. */
export function enhancerIn<T extends object>(module: AppModule, enhancer: T | Type<T>): T {
  if (typeof enhancer !== 'function') return enhancer;
  return module.injectables.get(enhancer)?.instance as T;
}

/**
 * When a library calls into a controller, older versions of Nest look for its module among the
 * providers alone, and then skip every enhancer that is a class. This finds it for the `covered` ones.
 */
export function enhanceExternalCalls(
  creator: ExternalContextCreator,
  modules: ModulesContainer,
  covered: (controller: Type) => boolean,
): void {
  patch(
    creator,
    'ExternalContextCreator#getContextModuleKey',
    (find) => (type) =>
      find(type) ||
      ([...modules].find(
        ([, { controllers }]) => type && controllers.get(type) && covered(type as Type),
      )?.[0] ??
        ''),
  );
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

/**
 * Shows `watch` each error that a filter is about to get. Nest runs one filter alone, the nearest.
 * An instance in `@UseFilters()` is left out, since every app of the process shares it.
 */
export function watchFilters(
  config: ApplicationConfig,
  modules: ModulesContainer,
  watch: (error: unknown, host: ArgumentsHost) => void,
): void {
  const watchOne = (filter: ExceptionFilter): ExceptionFilter => {
    patch(filter, 'ExceptionFilter#catch', (handle) => (error, host) => {
      watch(error, host);
      return handle(error, host);
    });
    return filter;
  };
  const global = config.getGlobalFilters();
  // Other apps may share a global filter too, so a view of it is patched. It still runs as itself.
  global.forEach((filter, at) => {
    global[at] = watchOne(
      Object.assign(Object.create(filter), { catch: filter.catch.bind(filter) }),
    );
  });
  for (const { injectables } of modules.values()) {
    for (const { subtype, instance } of injectables.values()) {
      if (subtype === 'filter' && dig(instance, ['catch'])) {
        watchOne(instance as ExceptionFilter);
      }
    }
  }
}

export interface FoundGuard {
  /** The class that the provider itself names. */
  readonly useClass?: Type;
  /** The guard's class, also behind `useExisting` or `useValue`. A factory's is not known. */
  readonly type?: Type;
}

/** The guards that modules provide as `APP_GUARD`, each under a token of its own. */
export function globalGuardsOf(modules: ModulesContainer): FoundGuard[] {
  const all = [...modules.values()].flatMap(({ providers, injectables }) => [
    ...providers.values(),
    ...injectables.values(),
  ]);
  const classOf = (provider: (typeof all)[number], seen: unknown[]): Type | undefined => {
    const { metatype, inject, isAlias, instance, host } = provider;
    if (!inject) return (metatype ?? dig(instance, ['constructor'])) as Type | undefined;
    if (!isAlias || seen.includes(provider)) return undefined;
    const targets = all.filter(({ token }) => token === inject[0]);
    const local = targets.filter((target) => target.host === host);
    const classes = new Set(
      (local.length > 0 ? local : targets).map((target) => classOf(target, [...seen, provider])),
    );
    // Other modules may provide different classes under one token.
    return classes.size === 1 ? [...classes][0] : undefined;
  };
  return all
    .filter(({ token }) => String(token).startsWith(`${APP_GUARD} `))
    .map((provider) => ({
      useClass: provider.inject ? undefined : (provider.metatype as Type),
      type: classOf(provider, []),
    }));
}
