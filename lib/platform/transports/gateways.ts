// Nest's gateways, on ws and on socket.io. No socket package is imported.
import type { IncomingMessage } from 'node:http';
import type { ExceptionFilter, Type } from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import type { ApplicationConfig } from '@nestjs/core';
import { methodNames } from '../../util/classes.js';
import { dig, isObject } from '../../util/values.js';
import { handlesSocketMessages, listUnder } from '../nest/nest-metadata.js';
import { patch } from '../use-internals.js';
import type { Handshake } from './handshake.js';

/** A `ws` client does not keep the request that opened it. */
const upgrades = new WeakMap<object, IncomingMessage>();

const HOOKS = ['afterInit', 'handleConnection', 'handleDisconnect'];

export function isGateway(type: unknown): type is Type {
  const prototype = typeof type === 'function' && type.prototype;
  return (
    Boolean(prototype) &&
    methodNames(prototype).some((key) => handlesSocketMessages(prototype[key]))
  );
}

/** Nest calls these outside any message, and does not catch what they throw. */
export function isGatewayHook(type: Type, key: string): boolean {
  return HOOKS.includes(key) && isGateway(type) && !handlesSocketMessages(type.prototype[key]);
}

export function handshakeOf(client: object): Handshake {
  const request = upgrades.get(client) ?? (dig(client, ['request']) as IncomingMessage | undefined);
  const handshake = dig(client, ['handshake']);
  return {
    request,
    credentials: dig(handshake, ['auth']),
    holders: [client, dig(client, ['data']), handshake, request],
  };
}

/** Has `around` run each message that a gateway gets, with its guards, pipes and filters. */
export function aroundMessages(
  config: ApplicationConfig,
  around: (client: object, handle: () => unknown) => unknown,
): void {
  const patched = new WeakSet<object>();
  // The app, or Nest, sets the adapter at any time before the gateways start.
  patch(config, 'ApplicationConfig#getIoAdapter', (getAdapter) => () => {
    const adapter = getAdapter();
    if (!adapter || patched.has(adapter)) return adapter;
    patched.add(adapter);
    patch(
      adapter,
      'WebSocketAdapter#bindClientConnect',
      (bind) => (server, onConnect) =>
        bind(server, (...args: unknown[]) => {
          const [client, request] = args;
          if (isObject(client) && isObject(dig(request, ['headers']))) {
            upgrades.set(client, request as IncomingMessage);
          }
          return onConnect(...args);
        }),
    );
    patch(
      adapter,
      'WebSocketAdapter#bindMessageHandlers',
      (bind) => (client, handlers, transform) =>
        bind(
          client,
          handlers.map((each) => ({
            ...each,
            callback: (...args: unknown[]) =>
              around(client, () => each.callback(...args)) as Promise<unknown>,
          })),
          transform,
        ),
    );
    return adapter;
  });
}

/** Puts `filter` behind the filters that a gateway has. Nest gives a gateway no global filter on every version. */
export function addLastGatewayFilter(gateway: Type, filter: ExceptionFilter): void {
  const filters = listUnder(keys.EXCEPTION_FILTERS_METADATA, gateway);
  if (!filters.includes(filter)) {
    Reflect.defineMetadata(keys.EXCEPTION_FILTERS_METADATA, [filter, ...filters], gateway);
  }
}

/** Sends an error as Nest's own filter does: as the event `exception`. */
export function sendException(client: object, data: object): void {
  const { emit, send } = client as { emit: Function; send: Function };
  if ('nsp' in client || !send) emit.call(client, 'exception', data);
  else send.call(client, JSON.stringify({ event: 'exception', data }), () => {});
}
