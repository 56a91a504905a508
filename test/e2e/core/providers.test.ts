import { Controller, Get, Inject, Injectable, Module, Post, Scope } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  Cache,
  CacheEvict,
  Consumes,
  Public,
  RateLimit,
  Requires,
  RerouteCache,
  RerouteModule,
  Retry,
  Timeout,
} from 'nestjs-reroute';
import { CurrentRequest } from '../../../lib/policies/auth/current-request.js';
import { ADAPTERS, gate, refusal, serve, times, until } from '../../support/app.js';
import { TARGETS } from '../../support/targets.js';
import { A, auth, B } from '../../support/users.js';

@Injectable()
class Prices {
  runs = 0;
  result = undefined;
  hold = gate();

  @Cache('1m') async any(..._args) {
    return ++this.runs;
  }
  @Cache({ duration: '1m', key: 'user:{0.id}', staleWhileRevalidate: '1m' }) async user(
    _user,
    _ignored?,
  ) {
    return ++this.runs;
  }
  @Cache('1m') async value() {
    return this.result;
  }
  @CacheEvict('user:{0}') async save(_id) {}
  @Timeout('10ms') @CacheEvict((id) => `user:${id}`) async saveSlowly(_id) {
    await this.hold.opened;
  }
  @RateLimit('1/min', { key: (customer) => customer }) async order(_customer) {
    return 'ordered';
  }
  // Written against the order in which they work.
  @Retry({ delay: '1ms' }) @Timeout('10s') @Cache('1m') @RateLimit('2/min') async flaky() {
    if (++this.runs < 3) throw new Error('flaky');
    return this.runs;
  }
}

@Injectable()
@Requires('admin')
class Vault {
  @Cache('1m') async open() {
    return 'secret';
  }
  @Public() async hours() {
    return 'nine to five';
  }
}

describe.each(TARGETS.filter(([name]) => name.startsWith('fastify')))(
  'policies on a provider, on %s',
  (_, start) => {
    async function prices() {
      const server = await start([], { providers: [Prices] });
      return { ...server, service: server.app.get(Prices) };
    }

    it('cache by the arguments', async () => {
      const { service, advance } = await prices();
      const distinct = [
        [],
        [1],
        ['1'],
        [1n],
        [null],
        [undefined],
        [new Set([1])],
        [new Set([2])],
        [[1]],
        [1, 1],
        [new Date(1)],
        [{ a: 1, b: 2 }],
      ];
      const round = async () => {
        const runs = [];
        for (const args of distinct) runs.push(await service.any(...args));
        return runs;
      };
      const expected = distinct.map((__, at) => at + 1);
      expect([await round(), await round()]).toEqual([expected, expected]);
      expect(await service.any({ b: 2, a: 1 })).toBe(distinct.length);
      advance(61_000);
      expect(new Set(await times(20, () => service.any(1)))).toEqual(
        new Set([distinct.length + 1]),
      );
    });

    it('refuse an argument that cannot be keyed', async () => {
      const { service } = await prices();
      class Hidden {
        #id = 1;
        id() {
          return this.#id;
        }
      }
      const cycle = {};
      Object.assign(cycle, { cycle });
      for (const argument of [
        () => {},
        Symbol('a'),
        cycle,
        new Hidden(),
        new WeakMap(),
        new AbortController().signal,
        Promise.resolve(),
      ]) {
        await expect(service.any(argument)).rejects.toThrow(
          /^Prices.any: an argument holds .*\nGive @Cache a key/,
        );
      }
    });

    it('cache by key, refresh behind a stale answer, and evict', async () => {
      const { service, advance } = await prices();
      expect([
        await service.user({ id: 1 }, () => {}),
        await service.user({ id: 1, other: 2 }),
      ]).toEqual([1, 1]);
      await service.save(1);
      expect(await service.user({ id: 1 })).toBe(2);
      advance(61_000);
      expect(await service.user({ id: 1 })).toBe(2);
      await until(async () => (await service.user({ id: 1 })) === 3);
      await expect(service.saveSlowly(1)).rejects.toMatchObject({ code: 'REQUEST_TIMEOUT' });
      service.hold.open();
      await until(async () => (await service.user({ id: 1 })) === 4);
    });

    it('keep dates, maps and bigints, and hand on a result that cannot be stored', async () => {
      const { service, logger } = await prices();
      service.result = { nested: new Prices() };
      expect(await service.value()).toBe(service.result);
      expect(logger.at('warn')).toEqual([
        expect.stringMatching(/^Prices.value: .* its result.nested.hold.open is a function/),
      ]);
      const make = () => ({
        at: new Date(5),
        map: new Map([[1n, new Set([undefined])]]),
        bytes: Buffer.from('a'),
        half: '\ud800',
      });
      service.result = make();
      (await service.value()).map.clear();
      service.result = 'changed';
      expect(await service.value()).toStrictEqual(make());
    });

    it('limit by a key of the arguments', async () => {
      const { service, advance } = await prices();
      expect([await service.order('a'), await service.order('b')]).toEqual(['ordered', 'ordered']);
      await expect(service.order('a')).rejects.toMatchObject({
        code: 'RATE_LIMIT_EXCEEDED',
        retryAfter: 60,
      });
      advance(61_000);
      expect(await service.order('a')).toBe('ordered');
    });

    it('work in the order of routes', async () => {
      const { service } = await prices();
      expect([await service.flaky(), await service.flaky()]).toEqual([3, 3]);
      await expect(service.flaky()).rejects.toThrow('Rate limit exceeded');
    });
  },
);

describe.each(ADAPTERS)('providers on %s', (adapter) => {
  it('check the caller of the current request, and deny outside one', async () => {
    @Controller()
    class Door {
      constructor(private vault: Vault) {}
      @Post() open() {
        return this.vault.open();
      }
    }
    const { post, app } = await serve(adapter, Door, { providers: [Vault], options: { auth } });
    const callers = [A, B, {}];
    const answers = await times(30, (n) => post('/', { n }, callers[n % 3]));
    expect(answers.map(({ status }) => status)).toEqual(
      answers.map((_, n) => [201, 403, 401][n % 3]),
    );
    await expect(app.get(Vault).open()).rejects.toThrow('Vault.open was called outside a request');
    expect(await app.get(Vault).hours()).toBe('nine to five');
  });

  it('do not track requests unless one needs it', async () => {
    @Controller()
    class Probe {
      @Get() @Requires({ check: () => true }) get() {
        return { tracked: server.app.get(CurrentRequest).exchange !== undefined };
      }
    }
    const server = await serve(adapter, Probe, { providers: [Prices] });
    expect((await server.get('/')).body).toEqual({ tracked: false });
  });

  it.each([
    ['a request-scoped class', (useClass) => ({ useClass, scope: Scope.REQUEST })],
    ['a transient class', (useClass) => ({ useClass, scope: Scope.TRANSIENT })],
    ['a factory', (Type) => ({ useFactory: async () => new Type() })],
    [
      'a request-scoped factory',
      (Type) => ({ useFactory: async () => new Type(), scope: Scope.REQUEST }),
    ],
    ['a transient factory', (Type) => ({ useFactory: () => new Type(), scope: Scope.TRANSIENT })],
  ])('work from %s', async (_, providerOf) => {
    let runs = 0;
    class Scoped {
      @Requires() @Cache({ duration: '1m', shared: true }) async count() {
        return ++runs;
      }
    }
    @Controller()
    class User {
      constructor(@Inject('SCOPED') private scoped) {}
      @Get() async get() {
        return { count: await this.scoped.count() };
      }
    }
    const { get } = await serve(adapter, User, {
      providers: [{ provide: 'SCOPED', ...providerOf(Scoped) }],
      options: { auth },
    });
    expect([(await get('/', A)).body, (await get('/', B)).body, (await get('/')).status]).toEqual([
      { count: 1 },
      { count: 1 },
      401,
    ]);
  });
});

describe('a provider', () => {
  it('shares no entry with another of its class, in this app or another', async () => {
    class Tenant {
      constructor(private name) {}
      @Cache('1m') async who() {
        return this.name;
      }
    }
    const tenant = (provide, name = provide) => ({ provide, useFactory: () => new Tenant(name) });
    const one = await serve('express', [], { providers: [tenant('a'), tenant('b')] });
    const two = await serve('express', [], { providers: [tenant('a', 'other')] });
    expect([
      await one.app.get('a').who(),
      await one.app.get('b').who(),
      await two.app.get('a').who(),
    ]).toEqual(['a', 'b', 'other']);
  });

  it('passes its policies on to a subclass, once', async () => {
    @Injectable()
    class Cheaper extends Prices {
      async order(customer) {
        return `${await super.order(customer)} cheaply`;
      }
    }
    @Injectable()
    class Annex extends Vault {
      async added() {}
      sync() {}
    }
    const { app, logger } = await serve('express', [], { providers: [Cheaper, Annex] });
    expect(await app.get(Cheaper).order('a')).toBe('ordered cheaply');
    await expect(app.get(Cheaper).order('a')).rejects.toThrow('Rate limit exceeded');
    await expect(app.get(Annex).added()).rejects.toThrow('outside a request');
    expect(logger.at('warn')).toEqual([expect.stringMatching(/^Annex.sync: .* not async/)]);
  });

  it(`works without HTTP, and may be injected by the options' factory`, async () => {
    @Injectable()
    class Accounts extends Prices {
      constructor(readonly cache: RerouteCache) {
        super();
      }
    }
    @Module({ providers: [Accounts], exports: [Accounts] })
    class AccountsModule {}
    const useFactory = async (accounts) => ({ namespace: `run-${await accounts.any()}` });
    const module = RerouteModule.forRootAsync({
      imports: [AccountsModule],
      inject: [Accounts],
      useFactory,
    });
    const app = await NestFactory.createApplicationContext(module, {
      logger: false,
      abortOnError: false,
    });
    onTestFinished(() => app.close());
    expect([await app.get(Accounts).any(), await app.get(Accounts).any()]).toEqual([2, 2]);
  });

  it('works in a lazy module', async () => {
    @Module({ providers: [Prices] })
    class Lazy {}
    const { app } = await serve('express', []);
    const service = (await app.get(LazyModuleLoader).load(() => Lazy)).get(Prices);
    expect([await service.any(), await service.any()]).toEqual([1, 1]);
  });

  it('works in a testing module that is only compiled', async () => {
    const module = await Test.createTestingModule({
      imports: [RerouteModule.forRoot()],
      providers: [Prices],
    }).compile();
    expect([await module.get(Prices).any(), await module.get(Prices).any()]).toEqual([1, 1]);
  });

  it('that no app owns denies, retries, times out, and else calls through', async () => {
    await expect(new Vault().open()).rejects.toMatchObject({ code: 'FORBIDDEN' });
    const service = new Prices();
    expect([await service.flaky(), await service.flaky(), await service.flaky()]).toEqual([
      3, 4, 5,
    ]);
    await expect(service.saveSlowly(1)).rejects.toThrow('timed out');
  });

  it.each([
    [RateLimit('1/s', { perIp: true }), /"perIp" of @RateLimit needs a request/],
    [Cache({ duration: '1m', vary: ['Accept'] }), /"vary" of @Cache needs a request/],
    [Cache({ duration: '1m', key: 'a:{id}' }), /nothing can fill \{id\}/],
    [CacheEvict('a:{1}'), /nothing can fill \{1\}/],
    [Consumes('text/csv'), /@Consumes needs a request/],
    [Cache('1m'), /no singleton.*\nAdd a key, or shared: true/],
  ])('stops start-up in case %#', async (decorator, message) => {
    @Injectable({ scope: Scope.REQUEST })
    class Wrong {
      @decorator async find(_id) {}
    }
    const said = await refusal('express', [], { providers: [Wrong] });
    expect(said).toMatch(/^Wrong.find: /);
    expect(said).toMatch(message);
  });

  it('stops start-up on a sync method, and without the module', async () => {
    class Sync {
      @Cache('1m') find() {}
    }
    expect(await refusal('express', [], { providers: [Sync] })).toMatch(/^Sync.find: .* not async/);
    expect(await refusal('express', [], { providers: [Prices], module: null })).toMatch(
      /^Prices.any: @Cache needs RerouteModule/,
    );
  });
});
