// Where Apollo and Mercurius keep a request in a resolver's context. No GraphQL package is imported.
import type { IncomingMessage } from 'node:http';
import type { Type } from '@nestjs/common';
import type { ExternalContextCreator, ModulesContainer } from '@nestjs/core';
import { dig, isObject } from '../../util/values.js';
import { type HttpRequest, rawRequest } from '../http/http.js';
import { providersOf } from '../nest/nest-container.js';
import { patch } from '../use-internals.js';
import type { Handshake } from './handshake.js';

/** One call of a resolver. */
export interface ResolverCall {
  readonly context: object;
  /** The same object for all the root fields of one operation. */
  readonly execution: unknown;
  /** Whether it is a field of the operation itself, and not of a result. */
  readonly isRoot: boolean;
  /** The HTTP requests in its context. */
  readonly requests: readonly HttpRequest[];
  /** Set if it came over a socket. */
  readonly handshake?: Handshake;
}

const REQUEST_PATHS = [
  ['req'],
  ['request'],
  ['reply', 'request'],
  ['extra', 'request'],
  ['req', 'extra', 'request'],
];
const CREDENTIAL_PATHS = [['connectionParams'], ['req', 'connectionParams'], ['_connectionInit']];

/**
 * Undefined if these are not a resolver's arguments. A federation's reference resolver has three.
 * `isRouted` tells a request that the HTTP server has served from one that only looks like it.
 */
export function resolverCallOf(
  args: readonly unknown[],
  isRouted: (request: HttpRequest) => boolean,
): ResolverCall | undefined {
  const [context, info] = args.slice(-2);
  if (args.length < 3 || !isObject(context) || !isObject(info) || !('parentType' in info)) {
    return undefined;
  }
  const requests = REQUEST_PATHS.map((path) => dig(context, path)).filter(
    (each): each is HttpRequest => isObject(dig(each, ['headers'])),
  );
  const upgraded = requests.find(({ headers }) => headers.upgrade?.toLowerCase() === 'websocket');
  const sent = CREDENTIAL_PATHS.map((path) => dig(context, path)).find(isObject);
  const isSubscription = dig(info, ['operation', 'operation']) === 'subscription';
  // For the sake of its guards, an app may make up a request from the connection parameters.
  const isOnSocket = upgraded ?? ((sent ?? isSubscription) && !requests.some(isRouted));
  const credentials = sent ?? (upgraded ? undefined : requests[0]?.headers);
  const request = (upgraded && rawRequest(upgraded)) as IncomingMessage | undefined;
  const holders = [context, context.req, context.extra, dig(context, ['req', 'extra']), upgraded];
  return {
    context,
    execution: dig(info, ['variableValues']),
    requests,
    isRoot: !dig(info, ['path', 'prev']),
    handshake: isOnSocket ? { request, credentials, holders } : undefined,
  };
}

/** Has `around` run each resolver that Nest binds, with its guards, pipes and filters. */
export function aroundResolvers(
  creator: ExternalContextCreator,
  around: (args: unknown[], call: () => unknown) => unknown,
): void {
  patch(
    creator,
    'ExternalContextCreator#create',
    (create) =>
      ((...options: Parameters<typeof create>) => {
        const resolve = create(...options);
        return (options[8] as string) === 'graphql'
          ? (...args: unknown[]) => around(args, () => resolve(...args))
          : resolve;
      }) as typeof create,
  );
}

interface Driver {
  assignReqProperty?(context: unknown, request: unknown): unknown;
}

/** Before version 14, a driver leaves the first request in a context object that the app uses for all. */
export function separateContexts(modules: ModulesContainer): void {
  for (const { token, instance } of providersOf(modules)) {
    if (typeof token !== 'function' || token.name !== 'AbstractGraphQLDriver') continue;
    const marked = new WeakSet<object>();
    patch(
      instance as Driver,
      'AbstractGraphQLDriver#assignReqProperty',
      (assign) => (context, req) => {
        if (!isObject(context)) return assign(context, req);
        if (marked.has(context)) {
          return Object.assign(Object.create(Object.getPrototypeOf(context)), context, { req });
        }
        if (!isObject(context.req)) marked.add(context);
        return assign(context, req);
      },
      (context) => context,
    );
  }
}

interface Explorer {
  canUseFastFieldResolver?(instance: object, key: string, ...rest: unknown[]): boolean;
}

/** Has Nest bind the field resolvers that `needs` names, which GraphQL might otherwise call directly. */
export function bindFieldResolvers(
  modules: ModulesContainer,
  needs: (type: Type, key: string) => boolean,
): void {
  for (const { name, instance } of providersOf(modules)) {
    if (name !== 'ResolversExplorerService') continue;
    patch(
      instance as Explorer,
      'ResolversExplorerService#canUseFastFieldResolver',
      (canSkip) =>
        (resolver, key, ...rest) =>
          !needs(resolver.constructor as Type, key) && canSkip(resolver, key, ...rest),
      () => false,
    );
  }
}
