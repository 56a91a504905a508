import { Controller, Get, Inject, Injectable } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { setImmediate } from 'node:timers/promises';
import { Cache, CurrentUser, Memoize, RateLimit, Requires, RerouteAuth } from 'nestjs-reroute';
import { ADAPTERS, serve } from '../../../support/app.js';
import { assemble } from '../../../support/boot.js';
import { Accounts, as, sessions } from '../../../support/callers.js';
import { TRANSPORTS } from '../../../support/transports.js';

const [ann, bob] = [{ id: 'ann', roles: ['admin'] }, { id: 'bob' }];
const statusOf = (call) =>
  call.then(
    () => 200,
    (error) => error.getStatus(),
  );

@Injectable()
class Exports {
  @RateLimit('1/min', { perUser: true }) async start() {}
}

describe('a worker', () => {
  async function worker() {
    const { app, logger } = await assemble(
      (Root, options) => NestFactory.createApplicationContext(Root, options),
      { providers: [Accounts, Exports] },
    );
    return { app, logger, auth: app.get(RerouteAuth), accounts: app.get(Accounts) };
  }

  it('calls a service as a user, and is told of runAs if it has none', async () => {
    const { auth, accounts, logger } = await worker();
    const close = (user) => statusOf(auth.runAs(user, () => accounts.close()));
    expect(await Promise.all([ann, bob, undefined].map(close))).toEqual([200, 403, 401]);
    expect(await statusOf(accounts.close())).toBe(403);
    expect(logger.at('error')).toEqual([expect.stringContaining('runAs')]);
  });

  it('nests, and leaves nothing behind, even after a throw', async () => {
    const { auth } = await worker();
    const seen = await auth.runAs(ann, async () => {
      const inner = await auth.runAs(bob, () => setImmediate().then(() => auth.currentUser()));
      expect(() => auth.runAs(bob, () => JSON.parse('{'))).toThrow(SyntaxError);
      return [inner, auth.runAs(null, () => auth.currentUser()), auth.currentUser()];
    });
    expect(seen).toEqual([bob, undefined, ann]);
    expect(auth.currentUser()).toBeUndefined();
  });

  it('is limited as its user', async () => {
    const { app, auth } = await worker();
    const start = (user) => statusOf(auth.runAs(user, () => app.get(Exports).start()));
    expect([await start(ann), await start(ann), await start(bob)]).toEqual([200, 429, 200]);
  });

  it('gives no user to another app, and takes no id or promise for one', async () => {
    const [{ auth }, other] = [await worker(), await worker()];
    expect(await statusOf(auth.runAs(ann, () => other.accounts.close()))).toBe(403);
    for (const wrong of ['ann', Promise.resolve(ann)]) {
      expect(() => auth.runAs(wrong, () => {})).toThrow('runAs() needs a user');
    }
  });
});

it.each(ADAPTERS)('a request on %s keeps its own caller around runAs', async (adapter) => {
  @Controller()
  class Jobs {
    constructor(
      @Inject(RerouteAuth) private readonly auth: RerouteAuth,
      @Inject(Accounts) private readonly accounts: Accounts,
    ) {}
    @Get() @Requires() async get() {
      const { auth, accounts } = this;
      return [
        await auth.runAs(ann, () => accounts.mine()),
        await statusOf(auth.runAs(null, () => accounts.mine())),
        auth.currentUser<any>().id,
      ];
    }
  }
  const { get } = await serve(adapter, Jobs, {
    providers: [Accounts],
    options: { auth: sessions().auth },
  });
  expect((await get('/', as('bob'))).body).toEqual(['ann', 401, 'bob']);
});

describe(`a microservice's handler`, () => {
  const { start } = TRANSPORTS['a message to a microservice'];

  it('stops start-up under @Requires, and points to runAs', async () => {
    @Controller()
    class Orders {
      @MessagePattern('remove') @Requires() async remove() {}
    }
    await expect(start(Orders)).rejects.toThrow(/Orders\.remove.*runAs/s);
  });

  it('stops start-up with @CurrentUser()', async () => {
    @Controller()
    class Orders {
      @MessagePattern('remove') async remove(@CurrentUser() _user) {}
    }
    await expect(start(Orders)).rejects.toThrow(/Orders\.remove.*@CurrentUser/s);
  });

  it('may act as a user', async () => {
    const seen = vi.fn();
    @Controller()
    class Orders {
      constructor(@Inject(RerouteAuth) private readonly auth: RerouteAuth) {}
      @MessagePattern('remove') remove() {
        return this.auth.runAs(bob, () => seen(this.auth.currentUser()));
      }
    }
    await (
      await start(Orders)
    )();
    expect(seen.mock.calls).toEqual([[bob]]);
  });
});

it('gives nobody a kept result that was made from the currentUser() of another', async () => {
  @Injectable()
  class Names {
    constructor(@Inject(RerouteAuth) private readonly auth: RerouteAuth) {}

    read() {
      return this.auth.currentUser<any>().id;
    }
    @Cache('1m') @Requires() async cached() {
      return this.read();
    }
    @Memoize() async memoized() {
      return this.read();
    }
    @Memoize() sync() {
      return this.read();
    }
  }
  @Controller()
  @Requires()
  class Me {
    constructor(@Inject(Names) private readonly names: Names) {}

    @Get('services') async services() {
      const { names } = this;
      return [await names.cached(), await names.memoized(), names.sync()];
    }
    @Get('shared') @Cache({ duration: '1m', shared: true }) shared() {
      return [this.names.read()];
    }
  }
  const options = { auth: sessions().auth };
  const { get, logger } = await serve('express', Me, { providers: [Names], options });
  for (const name of ['ann', 'bob']) {
    const [services, shared] = [await get('/services', as(name)), await get('/shared', as(name))];
    expect([...services.body, ...shared.body]).toEqual(Array(4).fill(name));
  }
  expect(logger.at('warn')).toEqual(Array(4).fill(expect.stringContaining('currentUser()')));
});
