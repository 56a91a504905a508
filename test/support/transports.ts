import { ApolloDriver } from '@nestjs/apollo';
import { Controller } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Mutation, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { lastValueFrom } from 'rxjs';
import { WebSocket } from 'ws';
import { ADAPTERS } from './adapters.mjs';
import { assemble, boot } from './boot.js';
import { freePort } from './ports.mjs';

// An event has no answer, and a refusal may have none, so a ping behind it tells when it is done.
@Controller()
export class Ping {
  @MessagePattern('ping') ping() {
    return setImmediate('pong');
  }
}

@WebSocketGateway()
class PingGateway {
  @SubscribeMessage('ping') ping() {
    return setImmediate('pong');
  }
}

/** A free loopback address for a microservice, and a way to send it `remove`. */
export async function tcp(verb = 'send') {
  const address: any = {
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: await freePort() },
  };
  const proxy: any = ClientProxyFactory.create(address);
  onTestFinished(() => proxy.close());
  async function call() {
    await lastValueFrom(proxy[verb]('remove', {})).catch(() => {});
    await lastValueFrom(proxy.send('ping', {}));
  }
  return { address, call };
}

const standalone = (verb) => async (Type) => {
  const { address, call } = await tcp(verb);
  const { app } = await assemble(
    (Root, options) => NestFactory.createMicroservice(Root, { ...options, ...address }),
    { controllers: [Type, Ping] },
  );
  await app.listen();
  return call;
};

const hybrid = (adapter, hybridOptions?) => async (Type) => {
  const { address, call } = await tcp();
  await boot(adapter, {
    controllers: [Type, Ping],
    async configure(app) {
      app.connectMicroservice(address, hybridOptions);
      await app.startAllMicroservices();
    },
  });
  return call;
};

const gateway = (adapter) => async (Type) => {
  const { port } = await boot(adapter, {
    providers: [Type, PingGateway],
    configure: (app) => void app.useWebSocketAdapter(new WsAdapter(app)),
  });
  return async () => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}`);
    await once(socket, 'open');
    const pong = new Promise((resolve) =>
      socket.on('message', (data) => String(data).includes('pong') && resolve(data)),
    );
    for (const event of ['remove', 'ping']) socket.send(JSON.stringify({ event, data: {} }));
    await pong;
    socket.terminate();
  };
};

const typeDefs = `
  type Order { remove: String }
  type Query { remove: String, order: Order }
  type Mutation { remove: String }
`;

const graphql =
  (query, provide = (Type): any => Type) =>
  async (Type) => {
    const resolvers = { Query: { order: () => ({}) } };
    const { post } = await boot('express', {
      imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, resolvers })],
      providers: [provide(Type)],
    });
    return async () => void (await post('/graphql', { query }));
  };

const message = { host: Controller, handler: () => MessagePattern('remove') };
const socket = { host: () => WebSocketGateway(), handler: () => SubscribeMessage('remove') };
const resolver = { host: () => Resolver('Order') };

/**
 * Each way to reach a method `remove` without an HTTP route: the decorators of its class and of
 * the method, and `start(Type)`, which gives a function that calls it as a stranger.
 */
export const TRANSPORTS: Record<string, any> = {
  'a message to a microservice': { ...message, start: standalone('send') },
  'an event to a microservice': {
    ...message,
    handler: () => EventPattern('remove'),
    start: standalone('emit'),
  },
  ...Object.fromEntries(
    ADAPTERS.flatMap((adapter) => [
      [`a message to a hybrid app on ${adapter}`, { ...message, start: hybrid(adapter) }],
      [`a gateway on ${adapter}`, { ...socket, start: gateway(adapter) }],
    ]),
  ),
  'a message to a hybrid app that shares its config': {
    ...message,
    start: hybrid('express', { inheritAppConfig: true, deferInitialization: true }),
  },
  'a resolver from a factory': {
    ...resolver,
    handler: () => Query('remove'),
    start: graphql('{ remove }', (Type) => ({ provide: Type, useFactory: () => new Type() })),
  },
  'a GraphQL query': { ...resolver, handler: () => Query('remove'), start: graphql('{ remove }') },
  'a GraphQL mutation': {
    ...resolver,
    handler: () => Mutation('remove'),
    start: graphql('mutation { remove }'),
  },
  'a GraphQL field': {
    ...resolver,
    handler: () => ResolveField('remove'),
    start: graphql('{ order { remove } }'),
  },
};
