import { Controller, ForbiddenException, Get, Injectable, Scope } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { Public, RateLimit, Requires, Route, RouteBase } from 'nestjs-reroute';
import { ADAPTERS } from '../../../support/app.js';
import { boot, complaints, create, nothing, unlessStopped } from '../../../support/boot.js';
import { Ping, tcp, TRANSPORTS } from '../../../support/transports.js';
import { A } from '../../../support/users.js';

const outcomeOf = (starting) =>
  starting.then(
    () => 'The app started.',
    (error) => error.message,
  );

describe.each(Object.entries(TRANSPORTS))('%s', (_, { host, handler, start }) => {
  function orders({ onClass = nothing, onBase = nothing, above = nothing, below = nothing }) {
    const work = vi.fn(() => 'removed');
    @onBase
    class Base {}
    @host()
    @onClass
    class Orders extends Base {
      @above @handler() @below async remove() {
        return work();
      }
    }
    return { Orders, work };
  }

  function syncOrders(onClass) {
    const work = vi.fn(() => 'removed');
    @onClass
    @host()
    class Orders {
      @handler() remove() {
        return work();
      }
    }
    return { Orders, work };
  }

  it('reaches a method that declares nothing', async () => {
    const { Orders, work } = orders({});
    const call = await start(Orders);
    await call();
    expect(work).toHaveBeenCalledOnce();
  });

  it.each([
    ['on the class', () => orders({ onClass: Requires('admin') })],
    ['on a base class', () => orders({ onBase: Requires('admin') })],
    ['from @Route', () => orders({ onClass: Route({ auth: 'admin' }) })],
    ['above the handler', () => orders({ above: Requires('admin') })],
    ['below the handler', () => orders({ below: Requires('admin') })],
    ['on the class of a sync method', () => syncOrders(Requires('admin'))],
  ])('stops start-up or refuses a stranger under a rule %s', async (_place, make) => {
    const { Orders, work } = make();
    const starting = start(Orders);
    const call = await starting.catch(() => undefined);
    if (call) await call();
    else expect(await outcomeOf(starting)).toContain('Orders.remove');
    expect(work).not.toHaveBeenCalled();
  });

  it('stops start-up where a class with a rule inherits the handler', async () => {
    @host()
    @Requires('admin')
    class AdminOrders extends syncOrders(nothing).Orders {}
    expect(await outcomeOf(start(AdminOrders))).toContain('AdminOrders.remove');
  });

  it.each(['above', 'below'])('is opened by @Public() %s the handler', async (place) => {
    const { Orders, work } = orders({ onClass: Requires('admin'), [place]: Public() });
    const call = await start(Orders);
    await call();
    expect(work).toHaveBeenCalledOnce();
  });

  it.each([
    ['the class', () => orders({ onClass: RateLimit('1/min') })],
    ['the method', () => orders({ above: RateLimit('1/min') })],
    ['the class of a sync method', () => syncOrders(RateLimit('1/min'))],
  ])('keeps a limit on %s, or stops start-up', async (_place, make) => {
    const { Orders, work } = make();
    const call = await unlessStopped(start(Orders), 'Orders.remove');
    if (!call) return;
    await call();
    await call();
    expect(work).toHaveBeenCalledOnce();
  });

  it('does not get past beforeRequest, or stops start-up', async () => {
    const work = vi.fn(() => 'removed');
    @host()
    class Orders extends RouteBase {
      override beforeRequest() {
        throw new ForbiddenException();
      }
      @handler() async remove() {
        return work();
      }
    }
    const call = await unlessStopped(start(Orders), 'Orders.remove');
    await call?.();
    expect(work).not.toHaveBeenCalled();
  });
});

describe.each(ADAPTERS)('a controller with routes and messages on %s', (adapter) => {
  async function hybrid({ onMessage = nothing, scope = Scope.DEFAULT } = {}) {
    const work = vi.fn(() => 'removed');
    @Controller({ scope })
    @Requires('admin')
    class Orders {
      @Get() list() {
        return [];
      }
      @MessagePattern('remove') @onMessage remove() {
        return work();
      }
    }
    const { address, call } = await tcp();
    async function configure(app) {
      app.connectMicroservice(address);
      await app.startAllMicroservices();
      return true;
    }
    return { controllers: [Orders, Ping], configure, call, work };
  }

  it.each(['DEFAULT', 'REQUEST'])('stops start-up in the scope %s', async (scope) => {
    const { controllers, configure } = await hybrid({ scope: Scope[scope] });
    expect(await outcomeOf(boot(adapter, { controllers, configure }))).toContain('Orders.remove');
  });

  it('keeps the rule on its routes when the message is @Public()', async () => {
    const { controllers, configure, call, work } = await hybrid({ onMessage: Public() });
    const { statuses } = await boot(adapter, { controllers, configure });
    await call();
    expect(work).toHaveBeenCalledOnce();
    expect(await statuses('/', ['/', A])).toEqual([401, 200]);
  });

  it('runs no message that arrives before the HTTP side has started', async () => {
    const { controllers, configure, call, work } = await hybrid();
    const starting = create(adapter, { controllers }).then(({ app }) => configure(app));
    if (await unlessStopped(starting, 'Orders.remove')) await call();
    expect(work).not.toHaveBeenCalled();
  });

  it('runs no message whose method is a route as well', async () => {
    const work = vi.fn(() => 'removed');
    @Controller()
    class Orders {
      @Get() @MessagePattern('remove') @Requires('admin') remove() {
        return work();
      }
    }
    const { configure, call } = await hybrid();
    const starting = boot(adapter, { controllers: [Orders, Ping], configure });
    if (await unlessStopped(starting, 'Orders.remove')) await call();
    expect(work).not.toHaveBeenCalled();
  });
});

// Libraries for queues and bots find their handlers by marks of their own, and call them this way.
describe.each(['rpc', 'http', 'queue'])(`a library's call in a context of type %s`, (type) => {
  function callFromOutside(app, Type) {
    const instance = app.get(Type);
    const unset = [undefined, undefined, undefined, undefined];
    const call = app
      .get(ExternalContextCreator)
      .create(instance, instance.remove, 'remove', ...unset, { guards: true }, type);
    return call({ id: 1 }, {});
  }

  it.each([
    ['rule', () => Requires('admin')],
    ['limit', () => RateLimit('1/min', { perIp: true })],
  ])('is denied, with one log line, on a route with a %s', async (_, policy) => {
    const work = vi.fn();
    @Controller()
    class Orders {
      @Get() @policy() remove() {
        work();
      }
    }
    const { app, logger } = await boot('express', { controllers: [Orders] });
    await expect(callFromOutside(app, Orders)).rejects.toThrow();
    expect(work).not.toHaveBeenCalled();
    expect(complaints(logger, 'Orders.remove')).toHaveLength(1);
  });

  it('is denied on a provider with a rule', async () => {
    const work = vi.fn();
    @Injectable()
    @Requires('admin')
    class Orders {
      async remove() {
        work();
      }
    }
    const { app } = await boot('express', { providers: [Orders] });
    await expect(callFromOutside(app, Orders)).rejects.toThrow('Orders.remove');
    expect(work).not.toHaveBeenCalled();
  });
});
