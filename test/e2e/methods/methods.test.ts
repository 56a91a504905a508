import { Controller, Get, HttpCode, Injectable } from '@nestjs/common';
import fc from 'fast-check';
import {
  Around,
  Cache,
  LogCalls,
  Measure,
  Query,
  Requires,
  RerouteMetrics,
  Timeout,
  ValidateArgs,
} from 'nestjs-reroute';
import { z } from 'zod';
import { argumentKey } from '../../../lib/util/argument-key.js';
import { parameterNames } from '../../../lib/methods/parameter-names.js';
import { redact } from '../../../lib/methods/redact.js';
import { ADAPTERS, serve } from '../../support/app.js';
import { holds } from '../../support/property.js';

const Tag = (tag) => Around(({ proceed }) => `${tag}(${proceed()})`);

it.each(ADAPTERS)(
  `@Around keeps a route's metadata, above or below Nest's decorators, on %s`,
  async (adapter) => {
    @Tag('class')
    @Controller()
    @Measure()
    class Wrapped {
      word = 'this';
      @Tag('a') @Get() @Tag('b') @Cache('1m') @HttpCode(202) @Tag('c') get(@Query('n') n: number) {
        return `${this.word} ${n + 1}`;
      }
    }
    const { get, app } = await serve(adapter, Wrapped);
    expect(await get('/?n=1')).toMatchObject({ status: 202, text: 'class(a(b(c(this 2))))' });
    expect((await get('/?n=1')).headers['x-cache']).toBe('HIT');
    expect(app.get(RerouteMetrics).snapshot()).toMatchObject({ 'Wrapped.get': { calls: 1 } });
    expect(Wrapped.prototype.get.name).toBe('get');
  },
);

it('@Around passes other arguments, and makes an async method reject', async () => {
  class Sums {
    @Around(({ args, name, proceed }) => `${name} ${proceed(...args, 2)}`) add(a, b?) {
      return a + b;
    }
    @Around(() => JSON.parse('')) async later() {}
  }
  expect(new Sums().add(1)).toBe('add 3');
  await expect(new Sums().later()).rejects.toThrow(SyntaxError);
  expect(() => {
    class Wrong {
      @Around(() => 1) field;
    }
    return Wrong;
  }).toThrow('Wrong.field: @Around is not on an instance method');
});

it('@Measure counts calls and errors for each app', async () => {
  @Injectable()
  @Measure()
  class Work {
    onModuleInit() {}
    sync(fails) {
      if (fails) throw new Error('no');
    }
    async later() {
      throw new Error('no');
    }
  }
  const [{ app }, other] = [
    await serve('express', [], { providers: [Work] }),
    await serve('express', [], { providers: [Work] }),
  ];
  for (let call = 0; call < 999; call++) app.get(Work).sync(false);
  expect(() => app.get(Work).sync(true)).toThrow('no');
  await expect(app.get(Work).later()).rejects.toThrow('no');
  new Work().sync(false);
  const metrics = app.get(RerouteMetrics);
  expect(
    Object.entries(metrics.snapshot()).map(([name, { calls, errors }]) => [name, calls, errors]),
  ).toEqual([
    ['Work.sync', 1000, 1],
    ['Work.later', 1, 1],
  ]);
  expect(other.app.get(RerouteMetrics).snapshot()).toEqual({});
  for (let ms = 1; ms <= 1000; ms++) metrics.record('known', ms, false);
  const { p50, p95, p99, max } = metrics.snapshot().known;
  for (const ratio of [p50 / 500, p95 / 950, p99 / 990, max / 1000]) {
    expect(Math.abs(ratio - 1)).toBeLessThan(0.01);
  }
});

it('@LogCalls shows values only on request, and no secrets', async () => {
  @Injectable()
  class Accounts {
    @LogCalls() quiet(_value) {
      throw new RangeError('hunter2');
    }
    @LogCalls({ args: true, result: true }) @Measure() async signIn(name, _password, _extra) {
      return { name, accessToken: 'hunter2', author: 'kept' };
    }
    @LogCalls({ result: true }) createToken() {
      return 'hunter2';
    }
  }
  const { app, logger } = await serve('express', [], { providers: [Accounts] });
  const accounts = app.get(Accounts);
  expect(() => accounts.quiet('hunter2')).toThrow(RangeError);
  await accounts.signIn('a\nb', 'hunter2', {
    card: { number: 'hunter2' },
    note: 'Bearer hunter2',
    db: 'postgres://u:hunter2@db',
    n: 1n,
    DBPassword: 'hunter2',
  });
  accounts.createToken();
  const durationMs = expect.any(Number);
  expect(logger.at('log')).toEqual([
    { call: 'Accounts.quiet', outcome: 'error', error: 'RangeError', durationMs },
    {
      call: 'Accounts.signIn',
      outcome: 'ok',
      durationMs,
      args: [
        'a\\u000ab',
        '[redacted]',
        {
          card: '[redacted]',
          note: '[redacted]',
          db: 'postgres://u:[redacted]@db',
          n: '1',
          DBPassword: '[redacted]',
        },
      ],
      result: { name: 'a\\u000ab', accessToken: '[redacted]', author: 'kept' },
    },
    { call: 'Accounts.createToken', outcome: 'ok', durationMs, result: '[redacted]' },
  ]);
});

it(`@LogCalls sees a refusal under a class's policy, and no text behind a wrapper`, async () => {
  @Injectable()
  @Timeout('5s')
  class Audited {
    @LogCalls({ args: true }) @Requires() async signIn(..._args) {}
  }
  const { app, logger } = await serve('express', [], { providers: [Audited] });
  await expect(app.get(Audited).signIn('hunter2', 7)).rejects.toThrow('outside a request');
  expect(logger.at('log')).toMatchObject([{ outcome: 'error', args: ['[redacted]', 7] }]);
});

it('@ValidateArgs checks by predicates and schemas', async () => {
  class Bank {
    @ValidateArgs(z.object({ iban: z.string().trim() }), undefined, (amount) => amount > 0) pay(
      to,
      note,
      amount,
    ) {
      return [to, note, amount];
    }
    @ValidateArgs(async (name) => name !== 'taken') async open(name) {
      return name;
    }
    @ValidateArgs(z.string().refine(async () => true)) hasty(_name) {}
  }
  const bank = new Bank();
  expect(bank.pay({ iban: ' x ' }, null, 1)).toEqual([{ iban: 'x' }, null, 1]);
  expect(() => bank.pay({ iban: 'x' }, '', 0)).toThrow('Argument amount is not valid');
  expect(() => bank.pay({}, '', 1)).toThrow(
    expect.objectContaining({ field: 'to.iban', code: 'VALIDATION_ERROR' }),
  );
  expect(await bank.open('free')).toBe('free');
  await expect(bank.open('taken')).rejects.toThrow('Argument name is not valid');
  expect(() => bank.hasty('a')).toThrow('Bank.hasty is not async');
});

describe('for any value', () => {
  const small = {
    values: [fc.constantFrom(0, -0, 1, '1', 1n, '1n', '', ',', null, undefined, 'null')],
    key: fc.constantFrom('a', 'b'),
    maxDepth: 1,
    maxKeys: 2,
    withMap: true,
    withSet: true,
  };
  const anything = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
  });

  it('an argument has one key, which no other has', () => {
    holds(
      anything,
      (value) => void expect(argumentKey(structuredClone(value))).toBe(argumentKey(value)),
    );
    holds(fc.array(fc.anything(small), { minLength: 20 }), (values) => {
      const byKey = new Map(values.map((value) => [argumentKey(value), value]));
      for (const value of values) expect(byKey.get(argumentKey(value))).toStrictEqual(value);
    });
  });

  it('a redacted copy is JSON, without the secret beside it', () => {
    holds(
      anything,
      (value) =>
        void expect(JSON.stringify(redact([value, { value, api_key: 'hunter2' }]))).not.toContain(
          'hunter2',
        ),
    );
  });

  it(`a function's parameters are named`, () => {
    const defaults = fc.constantFrom(
      '',
      ' = 1',
      ` = ','`,
      ' = [1, 2]',
      ' = f(a, ")")',
      ' /* , */',
      ' = { a: (1, 2) }',
    );
    holds(fc.array(defaults, { minLength: 1 }), (tails) => {
      const method = new Function(
        tails.map((tail, at) => `p${at}${tail}`).join(', '),
        'return (1, 2)',
      );
      expect(parameterNames(method as any)).toEqual(tails.map((_, at) => `p${at}`));
    });
  });
});
