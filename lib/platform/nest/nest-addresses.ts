// Nest has no public way to ask where it will mount a handler.
import { type Type, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import * as keys from '@nestjs/common/constants.js';
import { pathToRegexp } from 'path-to-regexp';
import { type AnyFunction, toList } from '../../util/values.js';
import type { HttpRequest } from '../http/http.js';
import type { AppModule } from './nest-container.js';
import { versionOn } from './nest-metadata.js';

/** Where Nest will mount a handler: its full paths, and the host and version that narrow them. */
export function addressOf(
  controller: Type,
  handler: AnyFunction,
  module: AppModule,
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

/** What the router picks a handler's version by, if that is not the URL. */
export function versionSourceOf(
  controller: Type,
  handler: AnyFunction,
  config: ApplicationConfig,
): { header?: string; isOneValue: boolean; read(request: HttpRequest): unknown } | undefined {
  const options = config.getVersioning();
  if (!options || options.type === VersioningType.URI) return undefined;
  const version = versionOn(handler) ?? versionOn(controller) ?? options.defaultVersion;
  if (version === undefined) return undefined;
  const isOneValue = typeof version === 'string';
  if (options.type === VersioningType.CUSTOM) return { isOneValue, read: options.extractor };
  const header = options.type === VersioningType.HEADER ? options.header : 'Accept';
  return { header, isOneValue, read: ({ headers }) => headers[header.toLowerCase()] };
}

/** Whether a request has the host and the version that a handler is narrowed to. */
export function variantMatcher(
  controller: Type,
  handler: AnyFunction,
  config: ApplicationConfig,
): (request: HttpRequest) => boolean {
  const hosts = toList<string | RegExp>(Reflect.getMetadata(keys.HOST_METADATA, controller)).map(
    (host) => (typeof host === 'string' ? pathToRegexp(host).regexp : host),
  );
  const options = config.getVersioning();
  const source = versionSourceOf(controller, handler, config);
  const version = versionOn(handler) ?? versionOn(controller) ?? options?.defaultVersion;
  const hasVersion = (request: HttpRequest): boolean => {
    if (!source || version === VERSION_NEUTRAL) return true;
    const sent = source.read(request);
    const asked =
      options?.type === VersioningType.MEDIA_TYPE
        ? String(sent).split(options.key)[1]?.split(/[;,]/)[0]
        : sent;
    return toList(asked ?? VERSION_NEUTRAL).some((each) => toList(version).includes(each));
  };
  return (request) =>
    (hosts.length === 0 || hosts.some((host) => request.hostname?.match(host))) &&
    hasVersion(request);
}
