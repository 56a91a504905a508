import {
  Controller,
  createParamDecorator,
  Get,
  Injectable,
  NotFoundException,
  Put,
  Req,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  Cache,
  CacheEvict,
  Cookie,
  CurrentUser,
  Memoize,
  reply,
  RerouteCache,
} from 'nestjs-reroute';
import { runInNewContext } from 'node:vm';
import { concatMap } from 'rxjs';
import { gate, refusal, serve, until } from '../../../support/app.js';
import { complaints, nothing } from '../../../support/boot.js';
import { TARGETS } from '../../../support/targets.js';
import { A, auth, B } from '../../../support/users.js';

const STORES = TARGETS.filter(([name]: any) => name.startsWith('express'));

/** A provider whose method gives the number of its run, so a repeated number is a hit. */
async function documents(
  decorator,
  start: any = (...args: [any, any]) => serve('express', ...args),
) {
  @Injectable()
  class Documents {
    runs = 0;
    @decorator async find(_first?, _second?, _third?) {
      return ++this.runs;
    }
  }
  const { app, logger } = await start([], { providers: [Documents] });
  return {
    logger,
    cache: app.get(RerouteCache),
    async runs(...calls) {
      const runs = [];
      for (const args of calls) runs.push(await app.get(Documents).find(...args));
      return runs;
    },
  };
}

/** The `X-Cache` and the text of each answer, for requests with these headers. */
async function answers({ get }, path, ...requests) {
  const seen = [];
  for (const sent of requests) {
    const { headers, text } = await get(path, sent);
    seen.push(`${headers['x-cache']} ${text}`);
  }
  return seen;
}

describe.each(STORES)("a provider's key template on %s", (_, start) => {
  const keyed = (key) => documents(Cache({ duration: '1m', key }), start);
  const [eu, plan] = [
    ['acme:eu', 'plan'],
    ['acme', 'eu:plan'],
  ];

  it.each([
    ['doc:{0}:{1}', eu, plan],
    ['doc:{0}{1}', [1, 23], [12, 3]],
    ['doc:{0.org}/{0.id}', [{ org: 'a/b', id: 'c' }], [{ org: 'a', id: 'b/c' }]],
  ])('keeps two entries for calls that fill %s with the same text', async (key, one, other) => {
    const { runs } = await keyed(key);
    expect(await runs(one, other, one, other)).toEqual([1, 2, 1, 2]);
  });

  it('clears every entry that has the name, and no other', async () => {
    const { runs, cache } = await keyed('doc:{0}:{1}');
    const other = ['acme', 'memo'];
    await runs(eu, plan, other);
    await cache.clear('doc:acme:eu:plan');
    expect(await runs(eu, plan, other)).toEqual([4, 5, 3]);
  });

  it('still replaces the arguments that it does not name', async () => {
    const { runs } = await keyed('doc:{0}');
    expect(await runs(['a', 1], ['a', 2, () => {}], ['b', 1])).toEqual([1, 1, 2]);
  });
});

const hidden = new WeakMap();

class WithMethod {
  kind = 'tenant';
  constructor(id) {
    hidden.set(this, id);
  }
  id() {
    return hidden.get(this);
  }
}
class WithInheritedMethod extends WithMethod {}
class Handle {
  constructor(id) {
    hidden.set(this, id);
  }
}
class WithGetter {
  constructor(id) {
    hidden.set(this, id);
  }
  get id() {
    return hidden.get(this);
  }
}
class WithPrivateField {
  readonly #id;
  constructor(id) {
    this.#id = id;
  }
  id() {
    return this.#id;
  }
}
class DataOnly {
  constructor(readonly id) {}
}

const UNKEYABLE: any[] = [
  ['an instance whose class has methods', (id) => new WithMethod(id)],
  ['an instance that inherits methods', (id) => new WithInheritedMethod(id)],
  ['an instance with no keys and no getters', (id) => new Handle(id)],
  ['an object that holds such an instance', (id) => ({ tenants: [new WithMethod(id)] })],
];
const KEYABLE: any[] = [
  ['an instance with a getter', (id) => new WithGetter(id)],
  ['an instance that holds only data', (id) => new DataOnly(id)],
  ['a plain object of another realm', (id) => runInNewContext('({ id })', { id })],
  [
    'nested values of another realm',
    (id) => runInNewContext('({ list: [{ ids: new Set([id]) }], at: new Date(0) })', { id }),
  ],
];

describe.each([
  ['@Cache', () => Cache('1m')],
  ['@Memoize', () => Memoize()],
])('an argument of a method with %s', (_, decorator) => {
  it.each(UNKEYABLE)('runs each call for %s', async (_name, make) => {
    const { runs } = await documents(decorator());
    expect(await runs([make('a')], [make('b')], [make('a')])).toEqual([1, 2, 3]);
    expect(await runs(['plain'], ['plain'])).toEqual([4, 4]);
  });

  it('gives one warning when it cannot be a key', async () => {
    const { runs, logger } = await documents(decorator());
    await runs([new WithMethod('a')], [new WithMethod('b')], [new WithMethod('c')]);
    expect(complaints(logger, 'Documents.find')).toHaveLength(1);
  });

  it.each(KEYABLE)('keeps an entry for each value of %s', async (_name, make) => {
    const { runs, logger } = await documents(decorator());
    expect(await runs([make('a')], [make('b')], [make('a')], [make('b')])).toEqual([1, 2, 1, 2]);
    expect(complaints(logger, 'Documents.find')).toEqual([]);
  });
});

describe("a route with a key and a decorator of the app's", () => {
  function start(make) {
    const Tenant = createParamDecorator((_, context) =>
      make(context.switchToHttp().getRequest().headers['x-tenant']),
    );
    @Controller()
    class Plans {
      @Get() @Cache({ duration: '1m', shared: true, key: 'plans' }) list(@Tenant() tenant) {
        return typeof tenant.id === 'function' ? tenant.id() : tenant.id;
      }
    }
    return serve('express', Plans);
  }
  const [a, b] = [{ 'x-tenant': 'a' }, { 'x-tenant': 'b' }];

  it.each([
    ['a private field', (id) => new WithPrivateField(id)],
    ['a WeakMap', (id) => new WithMethod(id)],
    ['a closure', (id) => ({ id: () => id })],
  ])("never gives a tenant another's answer when the id is in %s", async (_, make) => {
    const server = await start(make);
    expect(await answers(server, '/', a, b, a)).toEqual(['MISS a', 'MISS b', 'MISS a']);
    expect(complaints(server.logger, 'Plans.list')).toHaveLength(1);
  });

  it.each(KEYABLE.slice(0, 3))('keeps an entry for each %s, and clears all', async (_, make) => {
    const server = await start(make);
    expect(await answers(server, '/', a, b, a, b)).toEqual(['MISS a', 'MISS b', 'HIT a', 'HIT b']);
    await server.app.get(RerouteCache).clear('plans');
    expect(await answers(server, '/', a, b)).toEqual(['MISS a', 'MISS b']);
  });
});

describe('a shared cache on a handler that takes @CurrentUser()', () => {
  function profile(key) {
    @Controller()
    class Profile {
      @Get() @Cache({ duration: '1m', shared: true, key }) show(@CurrentUser() user) {
        return user.id;
      }
    }
    return Profile;
  }

  describe.each([
    ['no key', undefined],
    ['a fixed key', 'profile'],
    ['a key that only has the word user', 'user.id'],
    ['a function as its key', () => 'profile'],
  ])('with %s', (_, key) => {
    it('gives a warning that names strict', async () => {
      const { logger } = await serve('express', profile(key), { options: { auth } });
      expect(complaints(logger, 'Profile.show')).toEqual([
        expect.stringMatching(/@CurrentUser.*strict/s),
      ]);
    });

    it('stops start-up under strict', async () => {
      const message = await refusal('express', profile(key), { options: { auth, strict: true } });
      expect(message).toMatch(/Profile\.show.*@CurrentUser/s);
    });
  });

  it('gives no warning when the template names the user', async () => {
    const options = { auth, strict: true };
    const server = await serve('express', profile('profile:{user.id}'), { options });
    expect(await answers(server, '/', A, B, A)).toEqual(['MISS a', 'MISS b', 'HIT a']);
    expect(complaints(server.logger, 'Profile.show')).toEqual([]);
  });
});

describe('a private entry', () => {
  /** Its guard finds the caller by `header`, and sets `request.userId` alone. */
  function inbox(header = 'x-access-token') {
    const guard = {
      canActivate(context) {
        const request = context.switchToHttp().getRequest();
        request.userId = request.headers[header];
        return true;
      },
    };
    @Controller()
    class Inbox {
      runs = 0;
      @Get('mine') @UseGuards(guard) @Cache('1m') mine(@Req() request) {
        return request.userId;
      }
      @Get('runs') @Cache('1m') count() {
        return ++this.runs;
      }
      @Get('shared') @Cache({ duration: '1m', shared: true }) shared() {
        return ++this.runs;
      }
      @Get('theme') @Cache('1m') theme(@Cookie('theme') theme: string) {
        return theme;
      }
    }
    return Inbox;
  }

  it.each(['x-access-token', 'x-forwarded-user', 'ticket'])(
    'is never shared by callers whom a guard tells apart by %s',
    async (header) => {
      const [a, b] = [{ [header]: 'a' }, { [header]: 'b' }];
      const server = await serve('express', inbox(header));
      expect(await answers(server, '/mine', a, b, a, b)).toEqual([
        'MISS a',
        'MISS b',
        'HIT a',
        'HIT b',
      ]);
    },
  );

  it('is found whatever the harmless headers say, and in any order of the others', async () => {
    const harmless = (digit) => ({
      accept: `*/*;q=0.${digit}`,
      'user-agent': `client/${digit}`,
      'x-request-id': `request-${digit}`,
      traceparent: `00-${digit.repeat(32)}-${digit.repeat(16)}-01`,
    });
    const first = { 'x-access-token': 'a', 'x-team': 't', ...harmless('1') };
    const second = { ...harmless('2'), 'x-team': 't', 'x-access-token': 'a' };
    const server = await serve('express', inbox());
    expect(await answers(server, '/mine', first, second)).toEqual(['MISS a', 'HIT a']);
  });

  it('ignores unknown headers once the request has a user, as a shared entry does', async () => {
    const server = await serve('express', inbox(), { options: { auth } });
    const [one, two] = [{ 'x-other': '1' }, { 'x-other': '2' }];
    expect(await answers(server, '/runs', { ...A, ...one }, { ...A, ...two })).toEqual([
      'MISS 1',
      'HIT 1',
    ]);
    expect(await answers(server, '/shared', one, two)).toEqual(['MISS 2', 'HIT 2']);
  });

  describe('and cookies', () => {
    const options = { auth, cache: { cookies: ['sid'] } };
    const cookies = (...texts) => texts.map((cookie) => ({ cookie }));

    it('depends on every cookie by default', async () => {
      const server = await serve('express', inbox());
      const sent = cookies('sid=a; _ga=1', 'sid=a; _ga=2');
      expect(await answers(server, '/runs', ...sent)).toEqual(['MISS 1', 'MISS 2']);
    });

    it.each([
      ['an anonymous caller', {}],
      ['a user', A],
    ])('depends only on those in cache.cookies for %s', async (_, caller) => {
      const server = await serve('express', inbox(), { options });
      const sent = cookies('sid=a; _ga=1', '_ga=2; sid=a', 'sid=b; _ga=1', '_ga=1; xsid=a');
      expect(
        await answers(server, '/runs', ...sent.map((each) => ({ ...each, ...caller }))),
      ).toEqual(['MISS 1', 'HIT 1', 'MISS 2', 'MISS 3']);
    });

    it('tells apart callers who send a named cookie twice', async () => {
      const server = await serve('express', inbox(), { options });
      const sent = cookies('sid=a; sid=b', 'sid=a; sid=c', 'sid=d; sid=c');
      expect(await answers(server, '/runs', ...sent)).toEqual(['MISS 1', 'MISS 2', 'MISS 3']);
    });

    it('still depends on a cookie that the handler takes', async () => {
      const server = await serve('express', inbox(), { options });
      const sent = cookies('sid=a; theme=dark', 'sid=a; theme=light', 'sid=a; theme=dark; _ga=1');
      expect(await answers(server, '/theme', ...sent)).toEqual([
        'MISS dark',
        'MISS light',
        'HIT dark',
      ]);
    });
  });
});

describe.each(TARGETS)('@CacheEvict on %s', (_, start: any) => {
  it.each(['global', 'class'])(
    'leaves nothing old when a %s interceptor commits after the handler',
    async (place) => {
      const database = { committed: 'old', pending: undefined };
      const [committing, allowed] = [gate(), gate()];
      const transaction = {
        intercept: (_context, next) =>
          next.handle().pipe(
            concatMap(async (body) => {
              if (body !== 'written') return body;
              committing.open();
              await allowed.opened;
              database.committed = database.pending;
              return body;
            }),
          ),
      };
      @Controller()
      @(place === 'class' ? UseInterceptors(transaction) : nothing)
      class Prices {
        @Get() @Cache({ duration: '1m', shared: true, key: 'price' }) read() {
          return database.committed;
        }
        @Put() @CacheEvict('price') write() {
          database.pending = 'new';
          return 'written';
        }
      }
      const providers =
        place === 'global' ? [{ provide: APP_INTERCEPTOR, useValue: transaction }] : [];
      const server = await start(Prices, { providers });
      const writing = server.send('PUT', '/');
      await committing.opened;
      expect((await server.get('/')).text).toBe('old');
      allowed.open();
      expect((await writing).text).toBe('written');
      expect(await answers(server, '/', {}, {})).toEqual(['MISS new', 'HIT new']);
    },
  );
});

describe.each(STORES)('a refresh behind a stale answer on %s', (_, serveOn: any) => {
  const lifetime = { duration: '1m', staleWhileRevalidate: '1h', staleIfError: '1h' } as const;
  const notFound = () => {
    throw new NotFoundException();
  };

  /** Stores an entry and lets it go stale. The next request gets it, and its refresh runs `fail`. */
  async function start(path, fail) {
    let find = () => 'here';
    @Injectable()
    class Catalog {
      @Cache(lifetime) async find() {
        return find();
      }
    }
    @Controller()
    class Products {
      constructor(private readonly catalog: Catalog) {}
      @Get('route') @Cache({ ...lifetime, shared: true }) route() {
        return find();
      }
      @Get('provider') provider() {
        return this.catalog.find();
      }
    }
    const report = vi.fn();
    const server = await serveOn(Products, {
      providers: [Catalog],
      options: { errors: { report } },
    });
    await server.get(path);
    find = fail;
    server.advance(61_000);
    expect((await server.get(path)).text).toBe('here');
    return { ...server, report };
  }

  it.each([
    ['a route throws a 404', '/route', notFound],
    ['a route replies with 404', '/route', () => reply({}, 404)],
    ['a provider throws a 404', '/provider', notFound],
  ])('ends the entry when %s, which is no fault', async (_name, path, fail) => {
    const { get, logger, report } = await start(path, fail);
    await expect.poll(async () => (await get(path)).status, { timeout: 2000 }).toBe(404);
    expect((await get(path)).status).toBe(404);
    expect([logger.at('error'), report.mock.calls]).toEqual([[], []]);
  });

  it('keeps the entry when the handler crashes, and reports that', async () => {
    const { get, report } = await start('/route', () => {
      throw new Error('boom');
    });
    await until(() => report.mock.calls.length);
    expect((await get('/route')).text).toBe('here');
  });
});
