import { Injectable, NotFoundException } from '@nestjs/common';
import { Idempotent, Retry, Timeout } from 'nestjs-reroute';
import { gate, refusal, until } from '../../../support/app.js';
import { TARGETS } from '../../../support/targets.js';

const byId = () => Idempotent({ key: '{0.id}' });
const codeOf = (calling) => calling.catch((error) => error.code ?? error.message);

@Injectable()
class Worker {
  work = vi.fn<any>();
  @byId() async send(job) {
    return this.work(job);
  }
  @byId() async bill(job) {
    return this.work(job);
  }
  @byId() @Timeout('20ms') async slow(job) {
    return this.work(job);
  }
  @byId() @Retry({ attempts: 2, delay: '1ms' }) async flaky(job) {
    return this.work(job);
  }
  @Idempotent({ key: '{0.id}', scope: '{0.tenant}', required: true }) async scoped(job) {
    return this.work(job);
  }
}

describe.each<any>(TARGETS.slice(0, 2))('@Idempotent on a provider, with %s', (_, serve) => {
  async function start() {
    const worker = (await serve([], { providers: [Worker] })).app.get(Worker);
    return { worker, work: worker.work };
  }

  it('runs once for each key and method, and gives a repeat the same value', async () => {
    const { worker, work } = await start();
    const values = [undefined, null, 'text', { at: new Date(5), tags: new Set([1n]) }];
    for (const [id, value] of values.entries()) {
      work.mockReturnValue(value);
      expect([await worker.send({ id }), await worker.send({ id })]).toEqual([value, value]);
    }
    expect(work).toHaveBeenCalledTimes(4);
    for (const job of [{ id: 0 }, {}, {}]) await worker.bill(job);
    expect(work).toHaveBeenCalledTimes(7);
  });

  it('gives an entity back as its JSON', async () => {
    class Invoice {
      at = new Date(0);
    }
    const { worker, work } = await start();
    work.mockReturnValue(new Invoice());
    expect(await worker.send({ id: 1 })).toBeInstanceOf(Invoice);
    expect(await worker.send({ id: 1 })).toStrictEqual({ at: '1970-01-01T00:00:00.000Z' });
  });

  it('refuses other arguments, but does not compare a job that has methods', async () => {
    class Job {
      id = 2;
      constructor(readonly attempt) {}
      progress() {}
    }
    const { worker, work } = await start();
    await worker.send({ id: 1, to: 'a' });
    expect(await codeOf(worker.send({ id: 1, to: 'b' }))).toBe('IDEMPOTENCY_KEY_REUSED');
    for (const attempt of [1, 2]) await worker.send(new Job(attempt));
    expect(work).toHaveBeenCalledTimes(2);
  });

  it('frees the key after a fault, and records a 4xx', async () => {
    const { worker, work } = await start();
    work.mockRejectedValueOnce(new Error('down')).mockRejectedValue(new NotFoundException('gone'));
    expect([await codeOf(worker.send({ id: 1 })), await codeOf(worker.send({ id: 1 }))]).toEqual([
      'down',
      'gone',
    ]);
    await expect(worker.send({ id: 1 })).rejects.toMatchObject({ status: 404, message: 'gone' });
    expect(work).toHaveBeenCalledTimes(2);
  });

  it('holds the key past its deadline, and records the late result', async () => {
    const { worker, work } = await start();
    const { open, opened } = gate();
    work.mockReturnValue(opened);
    const call = () => codeOf(worker.slow({ id: 1 }));
    expect([await call(), await call()]).toEqual(['REQUEST_TIMEOUT', 'IDEMPOTENCY_KEY_IN_USE']);
    open('late');
    await until(async () => (await call()) === 'late');
    expect(work).toHaveBeenCalledOnce();
  });

  it('records the last attempt of @Retry', async () => {
    const { worker, work } = await start();
    work.mockRejectedValueOnce(new Error('flaky')).mockResolvedValueOnce('sent');
    expect([await worker.flaky({ id: 1 }), await worker.flaky({ id: 1 })]).toEqual([
      'sent',
      'sent',
    ]);
  });

  it('keeps scopes apart, and can require a key', async () => {
    const { worker, work } = await start();
    for (const tenant of 'aba') await worker.scoped({ id: 1, tenant });
    expect(await codeOf(worker.scoped({ tenant: 'a' }))).toBe('IDEMPOTENCY_KEY_REQUIRED');
    expect(work).toHaveBeenCalledTimes(2);
  });
});

it('start-up stops if a provider does not say where its key is', async () => {
  @Injectable()
  class Keyless {
    @Idempotent() async run() {}
  }
  expect(await refusal('express', [], { providers: [Keyless] })).toMatch(
    /Keyless\.run.*\{0\.id\}/s,
  );
});
