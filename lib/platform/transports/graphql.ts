// Where Apollo and Mercurius keep a request in a resolver's context. No GraphQL package is imported.
import type { IncomingMessage } from 'node:http';
import type { ExternalContextCreator } from '@nestjs/core';
import { dig, isObject } from '../../util/values.js';
import { type HttpRequest, rawRequest } from '../http/http.js';
import { patch } from '../use-internals.js';
import type { Handshake } from './handshake.js';

/** One call of a resolver. */
export interface ResolverCall {
  readonly context: object;
  readonly info: object;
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

/** Undefined if these are not a resolver's arguments. A federation's reference resolver has three. */
export function resolverCallOf(args: readonly unknown[]): ResolverCall | undefined {
  const [context, info] = args.slice(-2);
  if (args.length < 3 || !isObject(context) || !isObject(info) || !('parentType' in info)) {
    return undefined;
  }
  const requests = REQUEST_PATHS.map((path) => dig(context, path)).filter(
    (each): each is HttpRequest => isObject(dig(each, ['headers'])),
  );
  const upgraded = requests.find(({ headers }) => headers.upgrade?.toLowerCase() === 'websocket');
  const credentials = CREDENTIAL_PATHS.map((path) => dig(context, path)).find(isObject);
  // A subscription's events run in the context of whoever published them, who is not its caller.
  const isOnSocket =
    upgraded ??
    credentials ??
    (requests.length === 0 && dig(info, ['operation', 'operation']) === 'subscription');
  const request = (upgraded && rawRequest(upgraded)) as IncomingMessage | undefined;
  const holders = [context, context.req, context.extra, dig(context, ['req', 'extra']), upgraded];
  return {
    context,
    info,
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
