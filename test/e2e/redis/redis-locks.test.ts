import { Controller, Get, Injectable, Param, UseGuards } from '@nestjs/common';
import { Cache, RerouteHealth } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { gate, serve, until } from '../../support/app.js';
import { redisProxy } from '../../support/proxy.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../support/targets.js';

/** An app whose runs hang while `hangs` says so. Instances that share it share its counts. */
function shop(hangs = (_run) => false) {
  const state = { arrived: 0, runs: 0 };
  const end = gate();
  async function work() {
    const run = ++state.runs;
    if (hangs(run)) await end.opened;
    return { run };
  }
  @Injectable()
  class Prices {
    @Cache('1h') async of(_id: string) {
      return work();
    }
  }
  @Controller()
  @UseGuards({ canActivate: () => ++state.arrived > 0 })
  class Shop {
    constructor(private readonly prices: Prices) {}
    @Get('route/:id') @Cache('1h') route() {
      return work();
    }
    @Get('provider/:id') provider(@Param('id') id: string) {
      return this.prices.of(id);
    }
    @Get('stale/:id') @Cache({ duration: '1h', staleWhileRevalidate: '1h' }) stale() {
      return work();
    }
  }
  async function start(options) {
    const server = await serve('fastify', Shop, { options, providers: [Prices] });
    onTestFinished(() => end.open());
    return server;
  }
  return { state, start };
}

async function locksOf(namespace) {
  const redis = redisClient((await sharedRedis()).url);
  return () => redis.keys(`${namespace}:*:lock:*`);
}

describe.runIf(hasRedis)('the lock of a fill, on a slow network', () => {
  async function start() {
    const proxy = await redisProxy(await sharedRedis());
    const namespace = randomUUID();
    const server = await shop().start({ redis: proxy.url, namespace, storeTimeout: '300ms' });
    const locks = await locksOf(namespace);
    const becomes = (status) =>
      until(async () => (await server.app.get(RerouteHealth).check()).status === status);
    // A lock that nobody renews ends within 3 seconds.
    const unlocked = () => expect.poll(locks, { timeout: 4500, interval: 20 }).toEqual([]);
    // Until Redis knows the scripts, the first command for a lock takes none.
    await until(async () => (await server.get('/stale/1')).headers['x-cache'] === 'HIT');
    await unlocked();
    return { ...server, proxy, locks, becomes, unlocked };
  }

  it.each([
    ['answer', 'route'],
    ['command', 'provider'],
  ])('is given up when its %s comes after storeTimeout, on a %s', async (late, kind) => {
    const { get, proxy, locks, becomes, unlocked } = await start();
    const release = proxy.hold(late, ':lock:');
    expect((await get(`/${kind}/1`)).status).toBe(200);
    expect(await locks()).toHaveLength(late === 'answer' ? 1 : 0);
    release();
    await becomes('healthy');
    await unlocked();
    const { body } = await get(`/${kind}/1`);
    expect((await get(`/${kind}/1`)).body).toEqual(body);
  });

  it('is given up when it comes late for a refresh, and the next refresh works', async () => {
    const { get, advance, proxy, logger, becomes, unlocked } = await start();
    const old = (await get('/stale/1')).body;
    advance(3_601_000);
    const release = proxy.hold('answer', ':lock:');
    expect((await get('/stale/1')).headers['x-cache']).toBe('STALE');
    await until(() => logger.at('warn').some((line) => line.includes('Redis is unavailable')));
    release();
    await becomes('healthy');
    await unlocked();
    await until(async () => (await get('/stale/1')).headers['x-cache'] === 'HIT');
    expect((await get('/stale/1')).body.run).toBeGreaterThan(old.run);
  });

  it('ends when the connection breaks before the answer', async () => {
    const { get, proxy, locks, unlocked } = await start();
    proxy.hold('answer', ':lock:');
    const response = get('/route/1');
    await until(async () => (await locks()).length === 1);
    proxy.cut();
    expect((await response).status).toBe(200);
    await unlocked();
  });
});

const realTimeout = setTimeout;
const turn = () => new Promise((resolve) => realTimeout(resolve, 5));

function fakeTime() {
  vi.useFakeTimers({
    toFake: ['setTimeout', 'clearTimeout', 'performance'],
    shouldAdvanceTime: true,
  });
  onTestFinished(() => void vi.useRealTimers());
  /** A second at a time, with room for the sockets in between. */
  return async (seconds) => {
    for (let second = 0; second < seconds; second++) {
      await turn();
      await vi.advanceTimersByTimeAsync(1000);
    }
  };
}

/** Real time in which `read` may reach `expected`, far too short for a second wait. */
async function settles(read, expected) {
  for (let turns = 0; turns < 300 && (await read()) !== expected; turns++) await turn();
  expect(await read()).toBe(expected);
}

// The store's own timeout must not fire when the clock jumps.
const onRedis = async () => ({
  redis: (await sharedRedis()).url,
  namespace: randomUUID(),
  storeTimeout: '10m',
});

describe.each([
  ['memory', async () => ({}), 1],
  ...(hasRedis
    ? [
        ['Redis', onRedis, 1],
        ['Redis, from another instance', onRedis, 2],
      ]
    : []),
] as any[])('the wait for a fill that never ends, on %s', (_, store, instances) => {
  /** One caller whose run hangs, and three who come after it. */
  async function queue(path, hangs) {
    const { state, start } = shop(hangs);
    const options = await store();
    const first = await start(options);
    const other = instances === 1 ? first : await start(options);
    const pass = fakeTime();
    first.open('GET', path).request.end();
    await settles(() => state.runs, 1);
    const statuses = [];
    for (let caller = 0; caller < 3; caller++) {
      other.get(path).then(
        ({ status }) => statuses.push(status),
        () => {},
      );
    }
    await settles(() => state.arrived, 4);
    await pass(20);
    expect([state.runs, statuses]).toEqual([1, []]);
    await pass(13);
    return { state, statuses };
  }

  it.each(['route', 'provider'])('is 30 seconds at most on a %s', async (kind) => {
    const { statuses } = await queue(`/${kind}/1`, (run) => run === 1);
    await settles(() => statuses.join(), '200,200,200');
  });

  it('does not begin again behind a second fill that hangs', async () => {
    const { state } = await queue('/route/1', () => true);
    await settles(() => state.runs, 4);
  });
});

it.runIf(hasRedis)('a refresh that never ends gives up its lock after 30 seconds', async () => {
  const { state, start } = shop((run) => run === 2);
  const options = await onRedis();
  const { get, advance } = await start(options);
  const locks = await locksOf(options.namespace);
  await get('/stale/1');
  advance(3_601_000);
  const pass = fakeTime();
  await get('/stale/1');
  await settles(() => state.runs, 2);
  expect(await locks()).toHaveLength(1);
  await pass(33);
  await settles(async () => (await locks()).length, 0);
  await settles(async () => (await get('/stale/1')).body.run, 3);
});
