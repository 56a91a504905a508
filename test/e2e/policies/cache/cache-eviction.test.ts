import { Controller, Get, Injectable, Put, Req, UseInterceptors } from '@nestjs/common';
import { Keyv } from 'keyv';
import { Cache, CacheEvict, RequestSignal, RerouteCache, Timeout } from 'nestjs-reroute';
import { from, timeout } from 'rxjs';
import { gate, serve, until } from '../../../support/app.js';
import { nothing } from '../../../support/boot.js';
import { TARGETS } from '../../../support/targets.js';

/** One cached item, and a write that `finish(save)` completes. */
function items(finish = (save, _request): any => save(), onWrite = nothing) {
  const state: any = { version: 1 };
  @Controller()
  class Items {
    @Get(':id') @Cache({ duration: '1m', shared: true, key: 'item:{id}' }) find() {
      return { version: state.version };
    }
    @Put(':id')
    @onWrite
    @CacheEvict('item:{id}')
    write(@Req() request, @RequestSignal() signal) {
      state.signal = signal;
      return finish(() => ({ version: ++state.version }), request);
    }
  }
  return { Items, state };
}

const becomes = (get, version) =>
  vi.waitFor(async () => expect((await get('/7')).body).toEqual({ version }), { interval: 5 });

describe.each(TARGETS)('@CacheEvict on %s clears', (_, start) => {
  // As with a database's driver, the write goes on whether or not anyone is subscribed.
  describe.each([
    ['a promise', (writing) => writing],
    ['an observable', (writing) => from(writing)],
    ['a promise of an observable', async (writing) => from(writing)],
  ])('after a write that is %s', (_kind, wrap) => {
    async function held(onWrite?) {
      const hold = gate();
      const { Items, state } = items((save) => wrap(hold.opened.then(save)), onWrite);
      const server = await start(Items);
      await becomes(server.get, 1);
      return { ...server, hold, state };
    }

    it('when the client has left', async () => {
      const { get, open, hold, state } = await held();
      const { request } = open('PUT', '/7');
      request.end();
      await until(() => state.signal);
      request.destroy();
      await until(() => state.signal.aborted);
      hold.open();
      await becomes(get, 2);
    });

    it.each([
      ['the deadline has passed', () => Timeout('10ms')],
      [
        `the app's interceptor has stopped waiting`,
        () => UseInterceptors({ intercept: (_context, next) => next.handle().pipe(timeout(10)) }),
      ],
    ])('when %s', async (_when, onWrite) => {
      const { get, send, hold } = await held(onWrite());
      expect([408, 500]).toContain((await send('PUT', '/7')).status);
      hold.open();
      await becomes(get, 2);
    });
  });

  it('what the path named before the handler changed its parameters', async () => {
    const { Items } = items((save, request) => (delete request.params.id, save()));
    const { get, send } = await start(Items);
    await becomes(get, 1);
    expect((await send('PUT', '/7')).status).toBe(200);
    expect((await get('/7')).body).toEqual({ version: 2 });
  });

  describe.each([
    ['a template', 'user:{0.id}'],
    ['a function', (user) => `user:${user.id}`],
  ])('what %s names', (_by, name: any) => {
    it.each([
      ['blanks', { id: 7 }, undefined],
      ['changes', { id: 7 }, 8],
      ['assigns', {}, 7],
    ])('when the method %s the id', async (_does, user, id) => {
      @Injectable()
      class Users {
        version = 1;
        @Cache({ duration: '1m', key: 'user:{0}' }) async find(_id) {
          return this.version;
        }
        @CacheEvict(name) async write(entity) {
          this.version++;
          entity.id = id;
        }
      }
      const users = (await start([], { providers: [Users] })).app.get(Users);
      expect(await users.find(7)).toBe(1);
      await users.write({ ...user });
      expect(await users.find(7)).toBe(2);
    });
  });
});

describe(`an app's own Keyv`, () => {
  it.each([
    ['shop', 'shop'],
    ['shop', 'other'],
    ['reroute', undefined],
    [undefined, 'keyv'],
  ])('in namespace %s gives hits and clears, with the module in %s', async (own, namespace) => {
    const stores = [new Keyv(own ? { namespace: own } : {})];
    const options = { cache: { stores }, ...(namespace && { namespace }) };
    const { get, send } = await serve('express', items().Items, { options });
    const read = async () => {
      const { headers, body } = await get('/7');
      return `${headers['x-cache']} ${body.version}`;
    };
    expect([await read(), await read()]).toEqual(['MISS 1', 'HIT 1']);
    await send('PUT', '/7');
    expect([await read(), await read()]).toEqual(['MISS 2', 'HIT 2']);
  });

  describe.each([{ emitErrors: false }, { emitErrors: true }, { throwOnErrors: true }])(
    'with %j and a failing store',
    (settings) => {
      it.each([
        ['clear', (cache) => cache.clear('item:7')],
        ['clearAll', (cache) => cache.clearAll()],
      ])('makes %s reject', async (_, clear) => {
        const held = new Map();
        let isDown = false;
        const writing =
          (verb) =>
          async (...args) => {
            if (isDown) throw new Error('The store is read-only.');
            return held[verb](...args);
          };
        const store: any = { get: async (key) => held.get(key) };
        for (const verb of ['set', 'delete', 'clear']) store[verb] = writing(verb);
        const options = { cache: { stores: [new Keyv({ store, ...settings })] } };
        const { app, get } = await serve('express', items().Items, { options });
        await get('/7');
        expect((await get('/7')).headers['x-cache']).toBe('HIT');
        isDown = true;
        await expect(clear(app.get(RerouteCache))).rejects.toThrow();
      });
    },
  );
});
