import { createHash } from 'node:crypto';
import { Idempotent, reply } from 'nestjs-reroute';
import { serve, times, until } from '../../../support/app.js';
import { client } from '../../../support/client.js';
import { IN_USE, keyed, NOT_REPLAYABLE, payments, said } from '../../../support/idempotency.js';
import { ownRedis } from '../../../support/instances.js';
import { launch } from '../../../support/process.js';
import { hasRedis } from '../../../support/redis.mjs';
import { redisClient } from '../../../support/targets.js';
import { A, auth } from '../../../support/users.js';

const DAY = 86_400_000;
const sha = (text) => createHash('sha256').update(text).digest('base64url');

/** An Express process and a Fastify process on one Redis. */
async function fleet(storeTimeout) {
  const server = await ownRedis();
  const start = async (adapter) => {
    const options = JSON.stringify({ adapter, redis: server.url, storeTimeout });
    const child = await launch(['test/fixtures/idempotent-server.mjs', options]);
    onTestFinished(() => void child.stop());
    const { get, post } = client(child.port);
    return {
      ...child,
      pay: (key = 'k') => post('/pay', { amount: 5 }, keyed(key)),
      release: () => post('/release'),
      runs: async () => (await get('/runs')).body.runs,
    };
  };
  const [a, b] = await Promise.all([start('express'), start('fastify')]);
  return { a, b, server, redis: redisClient(server.url) };
}

/** An app in this process, on a Redis of its own. */
async function onRedis(setup: any = {}) {
  const server = await ownRedis();
  const options = { redis: server.url, storeTimeout: '5s', auth, ...setup.options };
  const app = await payments((...args: [any, any]) => serve('fastify', ...args), [Idempotent()], {
    ...setup,
    options,
  });
  return { ...app, server, redis: redisClient(server.url) };
}

describe.runIf(hasRedis)('@Idempotent in two processes on one Redis', () => {
  it('runs one of 100 requests at once, and frees the key of a killed holder when its lease lapses', async () => {
    const { a, b, redis } = await fleet('5s');
    const runs = async () => (await a.runs()) + (await b.runs());
    const answers = [];
    const sending = times(100, async (n) => answers.push(await (n % 2 ? a : b).pay()));
    await until(async () => answers.length + (await runs()) === 100);
    await Promise.all([a.release(), b.release(), sending]);
    expect(answers.map(said)).toEqual([...Array(99).fill(IN_USE), '201']);
    const [record] = await redis.keys('*:idempotency:*');
    await until(async () => (await redis.pttl(record)) > 30_000);
    for (const again of await times(20, (n) => (n % 2 ? a : b).pay())) {
      expect([said(again), again.text]).toEqual(['201 replayed', answers[99].text]);
    }
    expect(await runs()).toBe(1);

    await redis.del(record);
    a.pay().catch(() => {});
    await until(async () => (await runs()) === 2);
    await a.stop();
    expect(said(await b.pay())).toBe(IN_USE);
    expect(await redis.pttl(record)).toSatisfy((ms: number) => ms > 0 && ms <= 30_000);
    await redis.pexpire(record, 1);
    await until(async () => !(await redis.exists(record)));
    const before = await b.runs();
    const paying = b.pay();
    await until(async () => (await b.runs()) > before);
    await b.release();
    expect([said(await paying), said(await b.pay())]).toEqual(['201', '201 replayed']);
  });

  it('runs nothing twice when Redis freezes between the claim and the record', async () => {
    const { a, b, server } = await fleet('400ms');
    const paying = a.pay();
    await until(a.runs);
    server.signal('SIGSTOP');
    await a.release();
    const first = await paying;
    expect(said(first)).toBe('201');
    const refused = await Promise.all([a.pay(), b.pay(), b.pay('new')]);
    expect(refused.map(said)).toEqual(Array(3).fill('503 STORE_UNAVAILABLE'));
    server.signal('SIGCONT');
    for (const each of [a, b]) {
      await until(async () => said(await each.pay()) === '201 replayed');
      expect((await each.pay()).text).toBe(first.text);
    }
    expect([await a.runs(), await b.runs()]).toEqual([1, 0]);

    // The claim that Redis took as it woke has been given back.
    const next = b.pay('new');
    await until(b.runs);
    await b.release();
    expect(said(await next)).toBe('201');
  });
});

describe.runIf(hasRedis)('@Idempotent on Redis', () => {
  it('records a result once a Redis that was down is back, even if it is empty', async () => {
    const { pay, hold, runs, server, redis } = await onRedis();
    const open = hold();
    const paying = pay();
    await until(runs);
    await server.stop();
    open();
    expect([said(await paying), said(await pay(keyed('new')))]).toEqual([
      '201',
      '503 STORE_UNAVAILABLE',
    ]);
    await server.start();
    await until(async () => (await pay()).status !== 503);
    await until(async () => {
      const [key] = await redis.keys('*:idempotency:*');
      return key && (await redis.get(key))?.includes('late');
    });
    expect([said(await pay()), runs()]).toEqual(['201 replayed', 1]);
  });

  it.each([() => 'done', () => Promise.reject(new Error('down'))])(
    `a holder whose lease has lapsed leaves the next holder's key alone (%#)`,
    async (end) => {
      const { pay, hold, runs, redis } = await onRedis();
      const open = hold(end);
      const paying = pay();
      await until(runs);
      const [key] = await redis.keys('*:idempotency:*');
      const other = JSON.stringify({ ...JSON.parse(await redis.get(key)), holder: 'other' });
      await redis.set(key, other, 'PX', 30_000);
      open();
      await paying;
      await until(async () => said(await pay()) === IN_USE);
      expect(await redis.get(key)).toBe(other);
    },
  );

  it('does not run again for a record that is damaged', async () => {
    const { pay, runs, redis } = await onRedis();
    await pay();
    await pay();
    await redis.set((await redis.keys('*:idempotency:*'))[0], 'garbage', 'KEEPTTL');
    expect([said(await pay()), runs()]).toEqual([NOT_REPLAYABLE, 1]);
  });

  describe('the stored format', () => {
    const key = `shop:v1:idempotency:${sha('[["user","a"],null,["k"]]')}`;
    const fingerprint = sha(
      'list 5;"POST";"shop.example";"/pay";"";list 2;object 2;"amount";5;object 0;',
    );
    const headers = keyed('k', { ...A, host: 'shop.example' });
    const sent = {
      kind: 'text',
      body: '{"id":1}',
      status: 202,
      headers: { location: '/1', 'content-type': 'application/json; charset=utf-8' },
    };

    it('is written as the manual says', async () => {
      const { pay, hold, runs, redis } = await onRedis({ options: { namespace: 'shop' } });
      const open = hold(() => reply({ id: 1 }, 202, { Location: '/1' }));
      const paying = pay(headers);
      await until(runs);
      const expiresAt = expect.any(Number);
      expect(await redis.keys('*:idempotency:*')).toEqual([key]);
      const stored = async () => JSON.parse(await redis.get(key));
      expect(await stored()).toEqual({ fingerprint, expiresAt, holder: expect.any(String) });
      open();
      await paying;
      await until(async () => !(await stored()).holder);
      expect(await stored()).toEqual({ fingerprint, expiresAt, sent });
      expect(await redis.pttl(key)).toSatisfy((ms: number) => ms > DAY - 60_000 && ms <= DAY);
    });

    it('is read in each of its forms', async () => {
      const { pay, runs, redis } = await onRedis({ options: { namespace: 'shop' } });
      const answers = [];
      for (const rest of [
        { holder: 'other' },
        { sent },
        { value: { ...sent, kind: 'json' } },
        { value: { kind: 'value', body: '[{"id":1},1]', status: 201, headers: {} } },
        { error: { status: 402, response: 'No', detail: 'No', options: { code: 'DECLINED' } } },
        {},
      ]) {
        const record = { fingerprint, expiresAt: Date.now() + DAY, ...rest };
        await redis.set(key, JSON.stringify(record), 'PX', DAY);
        const answer = await pay(headers);
        answers.push([said(answer), answer.body.id ?? answer.body.error_code]);
      }
      expect(answers).toEqual([
        [IN_USE, 'IDEMPOTENCY_KEY_IN_USE'],
        ['202 replayed', 1],
        ['202 replayed', 1],
        ['201 replayed', 1],
        ['402 replayed', 'DECLINED'],
        [NOT_REPLAYABLE, 'IDEMPOTENCY_NOT_REPLAYABLE'],
      ]);
      expect(runs()).toBe(0);
    });
  });
});
