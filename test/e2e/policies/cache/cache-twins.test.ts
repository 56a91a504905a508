import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Injectable,
  Render,
  Scope,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import compression from 'compression';
import { Cache, RouteBase } from 'nestjs-reroute';
import { map } from 'rxjs';
import { serve } from '../../../support/app.js';
import { complaints, nothing } from '../../../support/boot.js';
import { entityClass, interceptorClass, READERS, SECRET } from '../../../support/entities.js';
import { TARGETS } from '../../../support/targets.js';
import { seen, twins, writeBigints } from '../../../support/twins.js';
import { A, B } from '../../../support/users.js';

/** An app with one shared route that answers `value()`. */
function shop(value, { onClass = nothing, onMethod = nothing, hook = undefined, ...setup } = {}) {
  return (cache) => {
    @Controller()
    @onClass
    class Shop extends RouteBase {
      @Get() @onMethod @cache({ duration: '1m', shared: true }) find() {
        return value();
      }
    }
    if (hook) Shop.prototype.afterRequest = hook;
    return { controllers: Shop, ...setup };
  };
}

/** Sends a GET for each caller to both apps, and gives the cached app's equal answers. */
async function expectSame({ cached, plain }, callers = [{}, {}, {}]) {
  const answers = [];
  for (const headers of callers) {
    const expected = await plain.get('/', headers);
    expect(expected.status).toBe(200);
    answers.push(await cached.get('/', headers));
    expect(seen(answers.at(-1))).toEqual(seen(expected));
  }
  return answers;
}

const outcomes = (answers) => answers.map(({ headers }) => headers['x-cache']);
const everywhere = (useClass, scope?): any => ({
  providers: [{ provide: APP_INTERCEPTOR, useClass, scope }],
});

describe.each(TARGETS)('a cached entity on %s', (target: string, start) => {
  const Card = entityClass(['grouped', 'masked', 'renamed', 'date', 'getter']);
  const reader = (kind, scope?) => interceptorClass(kind, Card, scope);
  const plainly = reader('instanceToPlain');

  it.each<[string, any]>([
    ['a global interceptor', everywhere(plainly)],
    ['a request-scoped one', everywhere(reader('instanceToPlain', Scope.REQUEST), Scope.REQUEST)],
    ['a transient one', { onMethod: UseInterceptors(reader('instanceToPlain', Scope.TRANSIENT)) }],
    ['one on the class', { onClass: UseInterceptors(plainly) }],
    [
      'one from main.ts',
      { configure: (app) => void app.useGlobalInterceptors(new (plainly as any)()) },
    ],
    ['a request-scoped serializer', everywhere(reader('serializer', Scope.REQUEST), Scope.REQUEST)],
    ['afterRequest', { hook: READERS.instanceToPlain }],
  ])('keeps its fields hidden and masked by %s', async (_, setup) => {
    const answers = await expectSame(
      await twins(
        start,
        shop(() => new Card(1), setup),
      ),
    );
    expect(answers[2].body).toMatchObject({ masked: '**42', other_name: 1 });
    expect(answers[2].body).not.toHaveProperty('grouped');
    expect(outcomes(answers)).toEqual(['MISS', 'HIT', 'HIT']);
  });

  it.each(['instanceToPlainByRole', 'serializerByRole'])(
    `shows an admin's fields to no later caller, under %s`,
    async (kind) => {
      const apps = await twins(
        start,
        shop(() => new Card(1), everywhere(reader(kind))),
      );
      const answers = await expectSame(apps, [A, B, A]);
      expect(answers.map(({ body }) => body.grouped)).toEqual([100, undefined, 100]);
    },
  );

  it.each(['instanceof', 'dates', 'mutate'])(
    'is itself to an interceptor inside the serializer that uses %s',
    async (kind) => {
      const onMethod = UseInterceptors(ClassSerializerInterceptor, reader(kind));
      const answers = await expectSame(
        await twins(
          start,
          shop(() => new Card(1), { onMethod }),
        ),
      );
      expect(outcomes(answers)).toEqual(['MISS', 'HIT', 'HIT']);
    },
  );

  it(`is served from the cache without its @Exclude'd field, under Nest's serializer`, async () => {
    const User = entityClass(['excluded', 'login', 'date']);
    const setup = everywhere(ClassSerializerInterceptor);
    const answers = await expectSame(
      await twins(
        start,
        shop(() => new User(1), setup),
      ),
    );
    expect(outcomes(answers)).toEqual(['MISS', 'HIT', 'HIT']);
    expect(answers[2].text).not.toContain(SECRET);
  });

  it(`keeps its @Exclude'd field for an interceptor that reads it`, async () => {
    const User = entityClass(['excluded']);
    const onMethod = UseInterceptors({
      intercept: (_, next) => next.handle().pipe(map((user: any) => ({ isSet: !!user.excluded }))),
    });
    const apps = await twins(
      start,
      shop(() => new User(1), { onMethod }),
    );
    expect(outcomes(await expectSame(apps))).toContain('HIT');
    expect(complaints(apps.cached.logger, 'Shop.find')).toEqual([]);
  });

  if (!target.startsWith('node')) {
    it(`is made once with a bigint that the app's JSON settings can write`, async () => {
      const value = vi.fn(() => ({ total: 2n ** 64n }));
      const { get } = await start(shop(value)(Cache).controllers, { configure: writeBigints });
      for (let count = 0; count < 3; count++) {
        expect((await get('/')).body).toEqual({ total: '18446744073709551616n' });
      }
      expect(value).toHaveBeenCalledOnce();
    });
  }

  if (target.startsWith('express')) {
    it('is itself to a JSON replacer', async () => {
      const Tagged = entityClass(['map', 'set']);
      const replacer = (_, value) =>
        value instanceof Map || value instanceof Set ? [...value] : value;
      const setup: any = { configure: (app) => void app.set('json replacer', replacer) };
      const answers = await expectSame(
        await twins(
          start,
          shop(() => new Tagged(1), setup),
        ),
      );
      expect(answers[2].body.set).toEqual([1, 'x']);
    });

    it('is itself to a template', async () => {
      class View {
        path = 'card';
        render({ card }, done) {
          done(null, `${card.getter} of ${card.date.getUTCFullYear()}`);
        }
      }
      const setup = { onMethod: Render('card'), configure: (app) => void app.set('view', View) };
      const apps = await twins(
        start,
        shop(() => ({ card: new Card(1) }), setup),
      );
      expect((await expectSame(apps))[2].text).toBe('#1 of 1970');
    });
  }

  describe(`from a provider's method`, () => {
    async function served(value) {
      const work = vi.fn(value);
      @Injectable()
      class Prices {
        @Cache('1m') async find() {
          return work();
        }
      }
      const { app, logger } = await start([], { providers: [Prices] });
      return { find: () => app.get(Prices).find(), work, logger };
    }

    it('keeps its class, and each caller gets a copy', async () => {
      class Price {
        constructor(public cents) {}
        toJSON() {
          return (this.cents / 100).toFixed(2);
        }
      }
      const { find, work } = await served(() => ({ price: new Price(950) }));
      for (let count = 0; count < 3; count++) {
        const found = await find();
        expect(found.price).toBeInstanceOf(Price);
        expect(JSON.stringify(found)).toBe('{"price":"9.50"}');
        found.price.cents = 0;
      }
      expect(work).toHaveBeenCalledOnce();
    });

    const Hidden = entityClass(['privateField', 'money', 'excluded']);
    it.each<[string, any, any]>([
      ['a private field', () => new Hidden(2), (found) => found.privateField],
      ['a toJSON over a private field', () => new Hidden(2), (found) => found.money.toJSON()],
      [`an @Exclude'd field`, () => new Hidden(2), (found) => found.excluded],
      ['a function', () => ({ total: () => 5 }), (found) => found.total()],
      ['a promise', () => ({ later: Promise.resolve(5) }), (found) => found.later],
      ['a URL', () => ({ url: new URL('https://example.com/a') }), (found) => found.url.pathname],
      ['an error', () => ({ cause: new RangeError('low') }), (found) => String(found.cause)],
      ['a subclass of Map', () => new (class extends Map {})([[1, 2]]), (found) => found.get(1)],
      [
        'a field that is not enumerable',
        () => Object.defineProperty(new Card(1), 'row', { value: 7 }),
        (found) => found.row,
      ],
    ])('works with %s, cached or with one warning', async (_, value, read) => {
      const { find, work, logger } = await served(value);
      const together = await Promise.all([find(), find()]);
      for (const found of [...together, await find()]) {
        expect(await read(found)).toEqual(await read(value()));
      }
      const warnings = complaints(logger, 'Prices.find');
      expect(warnings).toHaveLength(work.mock.calls.length === 1 ? 0 : 1);
    });
  });

  describe('has an ETag that describes what is sent', () => {
    const around = (add) =>
      UseInterceptors({ intercept: (_, next) => next.handle().pipe(map(add)) });

    it.each<[string, any]>([
      ['afterRequest', (add) => ({ hook: add })],
      ['an interceptor', (add) => ({ onMethod: around(add) })],
    ])('when %s adds a counter', async (_, outside) => {
      let unread = 0;
      const make = shop(
        () => ({ id: 1 }),
        outside((body) => ({ ...body, unread })),
      );
      const { get } = await start(make(Cache).controllers);
      // A tag that is left out describes nothing wrongly.
      const { etag = '"none"' } = (await get('/')).headers;
      unread++;
      const answer = await get('/', { 'if-none-match': etag });
      expect([answer.status, answer.body]).toEqual([200, { id: 1, unread: 1 }]);
      expect(answer.headers.etag).not.toBe(etag);
    });
  });
});

it('gzip and identity share no strong ETag under compression', async () => {
  const { controllers } = shop(() => 'x'.repeat(5000))(Cache);
  const configure = (app) => void app.use(compression());
  const { get } = await serve('express', controllers, { configure });
  const gzip = await get('/', { 'accept-encoding': 'gzip' });
  const identity = await get('/', { 'accept-encoding': 'identity' });
  expect([gzip, identity].map(({ headers }) => headers['content-encoding'])).toEqual([
    'gzip',
    undefined,
  ]);
  expect(identity.text).toHaveLength(5000);
  const { etag } = gzip.headers;
  expect(etag.startsWith('W/') || etag !== identity.headers.etag, `both have ${etag}`).toBe(true);
});
