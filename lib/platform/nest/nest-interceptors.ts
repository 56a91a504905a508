// What we know of the interceptors that Nest ships.
import type { CallHandler, ExecutionContext, NestInterceptor, Type } from '@nestjs/common';
import * as common from '@nestjs/common';
import type { Observable } from 'rxjs';
import { classChain } from '../../util/classes.js';
import { dig, isObject } from '../../util/values.js';
import { patch } from '../use-internals.js';

/** Whether one of Nest's interceptors has been constructed. A request-scoped one has no instance to run. */
export function isConstructed(interceptor: object): boolean {
  return dig(interceptor, ['reflector']) !== undefined;
}

/** Whether it is one of Nest's two serializers. A subclass may shape a body for each caller. */
export function isStockSerializer(interceptor: object): interceptor is NestInterceptor {
  return (
    isConstructed(interceptor) &&
    // Nest 11 has only the first.
    ['ClassSerializerInterceptor', 'StandardSchemaSerializerInterceptor'].some(
      (name) => interceptor.constructor === Reflect.get(common, name),
    )
  );
}

/** Whether it is the interceptor of `@nestjs/cache-manager`, or a subclass. That package is no peer of ours. */
export function isStockCache(interceptor: object): interceptor is NestInterceptor {
  const prototype: object =
    Reflect.get(interceptor ?? {}, 'metatype')?.prototype ?? interceptor ?? {};
  return 'trackBy' in prototype && 'isRequestCacheable' in prototype;
}

/** Whether it is `FileInterceptor` or a related one, of any adapter. */
export function readsUploads(interceptor: object): boolean {
  return (
    isObject(interceptor) &&
    ('multer' in interceptor ||
      (classChain(interceptor.constructor ?? Object) as Type[]).some(
        ({ name }) => name === 'MultipartInterceptorHost',
      ))
  );
}

/** Has `instead` take the calls for which it gives an observable. Returns `intercept` as it was. */
export function divertInterceptor(
  interceptor: NestInterceptor,
  instead: (context: ExecutionContext, next: CallHandler) => Observable<unknown> | undefined,
): NestInterceptor['intercept'] {
  return patch(
    interceptor,
    'NestInterceptor#intercept',
    (intercept) => (context, next) => instead(context, next) ?? intercept(context, next),
  );
}

/** The names of the options that `@SerializeOptions()` on `targets`, or a serializer itself, was given. */
export function serializerOptionsOf(
  interceptors: readonly object[],
  ...targets: object[]
): string[] {
  const options = [
    ...targets.map((target) => Reflect.getMetadata('class_serializer:options', target)),
    ...interceptors.map((each) => dig(each, ['defaultOptions'])),
  ];
  return [...new Set(options.filter(isObject).flatMap((each) => Object.keys(each)))];
}

/** The class of an interceptor, or of one that Nest makes for each request. */
export function classOfEnhancer(enhancer: object | undefined): unknown {
  return typeof enhancer === 'function'
    ? enhancer
    : (Reflect.get(enhancer ?? {}, 'metatype') ?? enhancer?.constructor);
}
