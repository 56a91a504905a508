import { Controller, Injectable, Post, Body } from '@nestjs/common';
import { LogCalls, Measure, RerouteMetrics } from 'nestjs-reroute';
import { serve } from '../../support/app.js';

class Job extends Promise<string> {
  cancel() {
    return 'cancelled';
  }
}

const withCancel = (promise) => Object.assign(promise, { cancel: () => 'cancelled' });

const PROMISES = {
  'a promise with a method': () => withCancel(Promise.resolve('done')),
  'a subclass of Promise': () => Job.resolve('done'),
  // oxlint-disable-next-line unicorn/no-thenable
  [`a library's own promise`]: () => withCancel({ then: (resolve) => resolve('done') }),
};

@Injectable()
class Service {
  @LogCalls({ args: true, result: true }) echo(value) {
    return value;
  }
  @LogCalls({ args: true }) many(..._values) {}
  @Measure() @LogCalls() plain(make) {
    return make();
  }
  @Measure() @LogCalls() annotated(make): Promise<string> {
    return make();
  }
}

@Controller()
class Echo {
  constructor(private readonly service: Service) {}
  @Post() post(@Body() { value }) {
    return { value: this.service.echo(value) };
  }
}

async function start() {
  const server = await serve('express', Echo, { providers: [Service] });
  const logged = () => JSON.stringify(server.logger.at('log').at(-1));
  const metrics = server.app.get(RerouteMetrics);
  return { ...server, logged, metrics, service: server.app.get(Service) };
}

describe('@LogCalls', () => {
  it('hides a secret in JSON text, a URL, a connection string and a list of headers', async () => {
    const { post, logged } = await start();
    for (const value of [
      '{"password":"hunter2"}',
      '{"password":"a \\" hunter2"}',
      JSON.stringify({ body: '{"password":"hunter2"}' }),
      'postgres://u:a@hunter2@db',
      `${'a '.repeat(240)}db://u:hunter2-and-more-of-it@db`,
      'Server=db;Pwd=hunter2;Database=shop',
      [['x-api-key', 'hunter2']],
      ['accept', '*/*', 'x-api-key', 'hunter2'],
      [{ name: 'x-api-key', value: 'hunter2' }],
      { OTPCode: 'hunter2' },
    ]) {
      expect((await post('/', { value })).body).toEqual({ value });
      expect(logged()).toContain('[redacted]');
      expect(logged()).not.toContain('hunter2');
    }
  });

  it('shows what is no secret', async () => {
    const { post, logger } = await start();
    const value = ['{"name":"Ann"}', 'http://shop:8080/a@b', 'Server=db', [['accept', '*/*']]];
    await post('/', { value });
    expect(logger.at('log').at(-1)).toMatchObject({ args: [value], result: value });
  });

  it('writes a short record of objects that hold each other', async () => {
    const { service, logged } = await start();
    const people = Array.from({ length: 20 }, (_, id) => ({ id }));
    for (const person of people) {
      for (const other of people) person[`friend${other.id}`] = other;
    }
    service.echo(people);
    expect(logged()).toContain('"id":0');
    expect(logged().length).toBeLessThan(60_000);
    service.many(...Array(200).fill(people));
    expect(logged().length).toBeLessThan(60_000);
  });

  it('runs the method when an argument cannot be read', async () => {
    const { service, logged } = await start();
    const value = {
      get broken() {
        throw new Error('not loaded');
      },
    };
    expect(service.echo(value) === value).toBe(true);
    expect(logged()).toContain('"broken":"[unreadable]"');
  });
});

describe.each(['plain', 'annotated'])('@Measure and @LogCalls on a %s method', (method) => {
  it.each(Object.keys(PROMISES))('keep the methods of %s', async (kind) => {
    const { service, metrics } = await start();
    const promise = service[method](PROMISES[kind]);
    expect([promise.cancel(), await promise]).toEqual(['cancelled', 'done']);
    expect(metrics.snapshot()[`Service.${method}`]).toMatchObject({ calls: 1, errors: 0 });
  });

  it('count the rejection of such a promise', async () => {
    const { service, metrics } = await start();
    await expect(service[method](() => Job.reject(new Error('failed')))).rejects.toThrow('failed');
    expect(metrics.snapshot()[`Service.${method}`]).toMatchObject({ calls: 1, errors: 1 });
  });
});
