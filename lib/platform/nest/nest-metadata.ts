// What Nest's decorators record on a class or a handler, under keys that it does not document.
import { RequestMethod, type Type } from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import { classChain } from '../../util/classes.js';
import type { AnyFunction } from '../../util/values.js';

/** `@SkipThrottle()` stores its flag under this, followed by the limit's name. */
const SKIP_THROTTLE = 'THROTTLER:SKIP';
/** Fastify's `@RouteSchema()`, whose response schema filters the body. */
const FASTIFY_SCHEMA = '__fastify_route_schema__';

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

/** The path that a handler's decorator names. */
export function declaredPathOf(handler: object): unknown {
  return Reflect.getMetadata(keys.PATH_METADATA, handler);
}

/** Whether `@Controller()` on this very class names a path. */
export function hasOwnPath(type: Type): boolean {
  return String(Reflect.getOwnMetadata(keys.PATH_METADATA, type) ?? '/') !== '/';
}

/** `@Controller()` itself would wipe the scope, host and version that the class has. */
export function markAsController(type: Type, path: string): void {
  Reflect.defineMetadata(keys.CONTROLLER_WATERMARK, true, type);
  Reflect.defineMetadata(keys.PATH_METADATA, path, type);
}

/** Whether `@Controller()` gives a class a host, a version or a scope. */
export function isNarrowed(type: Type): boolean {
  return [keys.HOST_METADATA, keys.VERSION_METADATA, keys.SCOPE_OPTIONS_METADATA].some((key) =>
    Reflect.getMetadata(key, type),
  );
}

export function versionOn(target: object): unknown {
  return Reflect.getMetadata(keys.VERSION_METADATA, target);
}

export function httpCodeOf(handler: object): number | undefined {
  return Reflect.getMetadata(keys.HTTP_CODE_METADATA, handler);
}

export function sendsEvents(handler: object): boolean {
  return Reflect.hasMetadata(keys.SSE_METADATA, handler);
}

/** Whether a template, a redirect or a response schema takes what the handler returns. */
export function reshapesResult(handler: object): boolean {
  return (
    redirects(handler) || rendersTemplate(handler) || Reflect.hasMetadata(FASTIFY_SCHEMA, handler)
  );
}

/** What `@SkipThrottle()` says of the limit of this name, or else of all. */
export function skipsThrottle(target: object, name?: string): boolean | undefined {
  return (
    (name ? Reflect.getMetadata(SKIP_THROTTLE + name, target) : undefined) ??
    Reflect.getMetadata(`${SKIP_THROTTLE}default`, target)
  );
}

/** The class, `type` or a parent, whose constructor Nest would pass `undefined` for want of types. */
export function unfilledConstructorOf(type: Type): Type | undefined {
  const owner = (classChain(type) as Type[]).findLast(
    (each) => each.length > 0 || Reflect.hasOwnMetadata(keys.PARAMTYPES_METADATA, each),
  );
  if (!owner || Reflect.hasOwnMetadata(keys.PARAMTYPES_METADATA, owner)) return undefined;
  return listUnder(keys.SELF_DECLARED_DEPS_METADATA, owner).length < owner.length
    ? owner
    : undefined;
}

const MESSAGE_MARKS = ['microservices:handler_type', 'websockets:message_mapping'];
const RESOLVER_MARKS = [
  'graphql:resolver_name',
  'graphql:resolver_type',
  'graphql:resolve_property',
  'graphql:resolve_reference',
];

/** Whether a microservice or a gateway calls this method. */
export function handlesMessages(method: object): boolean {
  return MESSAGE_MARKS.some((key) => Reflect.hasMetadata(key, method));
}

/** Whether a gateway calls this method. */
export function handlesSocketMessages(method: object): boolean {
  return Reflect.hasMetadata(MESSAGE_MARKS[1], method);
}

/** Whether a client calls this method through a gateway or GraphQL, and no microservice does. */
export function isEntryPoint(method: object): boolean {
  return (
    !Reflect.hasMetadata(MESSAGE_MARKS[0], method) &&
    (handlesSocketMessages(method) || resolvesFields(method))
  );
}

/** Whether GraphQL calls this method. */
export function resolvesFields(method: object): boolean {
  return RESOLVER_MARKS.some((key) => Reflect.hasMetadata(key, method));
}

export function redirects(handler: object): boolean {
  return Reflect.hasMetadata(keys.REDIRECT_METADATA, handler);
}

export function rendersTemplate(handler: object): boolean {
  return Reflect.hasMetadata(keys.RENDER_METADATA, handler);
}
