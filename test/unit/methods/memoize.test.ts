import { Memoize } from 'nestjs-reroute';

/** An instance whose memoized `run` does `work`, which by default gives a new object. */
function memoized(options?, work: any = () => ({})) {
  class Subject {
    @Memoize(options) run(...args) {
      return work(...args);
    }
  }
  return new Subject();
}

it('makes 41 runs for fib(40), for each instance, until it is cleared', () => {
  class Numbers {
    runs = 0;
    @Memoize() fib(n) {
      this.runs++;
      return n < 2 ? n : this.fib(n - 1) + this.fib(n - 2);
    }
  }
  const [one, other] = [new Numbers(), new Numbers()];
  expect([one.fib(40), one.runs]).toEqual([102_334_155, 41]);
  expect(Memoize.info(one, 'fib')).toEqual({ hits: 38, misses: 41, size: 41 });
  expect(Memoize.info(other, 'fib')).toEqual({ hits: 0, misses: 0, size: 0 });
  other.fib(2);
  Memoize.clear(one, 'fib');
  expect([Memoize.info(one, 'fib').size, Memoize.info(other, 'fib').size]).toEqual([0, 3]);
  expect([one.fib(40), one.runs]).toEqual([102_334_155, 82]);
});

it('returns the result itself, found by the value of the arguments', () => {
  const subject = memoized();
  expect(subject.run({ a: 1, b: [2] })).toBe(subject.run({ b: [2], a: 1 }));
  const values = [1, '1', 1n, true, 'true', null, undefined, 'null', NaN, [1], [], {}, new Date(1)];
  const lists = [...values.map((value) => [value]), [1, 2], ['1,2'], [[1, 2]]];
  const results = lists.map((args) => subject.run(...args));
  expect(new Set(results).size).toBe(lists.length);
  expect(lists.every((args, index) => subject.run(...args) === results[index])).toBe(true);
});

it('refuses an argument that cannot be keyed, without asking for a key that it does not take', () => {
  const call = () => memoized().run(() => {});
  expect(call).toThrow(/Subject\.run/);
  expect(call).not.toThrow(/\{ key|a key\b|@Cache/);
});

it.each([undefined, null, 0, false, ''])('keeps the result %o', (result) => {
  const work = vi.fn(() => result);
  const subject = memoized({}, work);
  expect([subject.run(), subject.run(), work.mock.calls.length]).toEqual([result, result, 1]);
});

it('keeps 1,000 results, or max, and drops the one that was used longest ago', () => {
  const large = memoized();
  for (let n = 0; n < 1100; n++) large.run(n);
  expect(Memoize.info(large, 'run').size).toBe(1000);
  const small = memoized({ max: 2 });
  const [a, b] = [small.run('a'), small.run('b'), small.run('a'), small.run('c')];
  expect([small.run('a') === a, small.run('b') === b]).toEqual([true, false]);
});

it('runs again after the duration', async () => {
  const [brief, long] = [memoized({ duration: '5ms' }), memoized({ duration: '1h' })];
  const [kept, first] = [long.run(), brief.run()];
  await vi.waitUntil(() => brief.run() !== first, { interval: 5 });
  expect(long.run()).toBe(kept);
});

it('keeps neither a throw nor a rejection, but shares a promise that is fulfilled', async () => {
  const work = vi
    .fn(async () => 'done')
    .mockImplementationOnce(() => {
      throw new Error('thrown');
    })
    .mockRejectedValueOnce(new Error('rejected'));
  const subject = memoized({}, work);
  expect(() => subject.run()).toThrow('thrown');
  await expect(subject.run()).rejects.toThrow('rejected');
  expect([await subject.run(), await subject.run()]).toEqual(['done', 'done']);
  expect(work).toHaveBeenCalledTimes(3);
});

it('keeps an override apart from the method that it calls', () => {
  class Parent {
    @Memoize() size(n) {
      return n;
    }
  }
  class Child extends Parent {
    @Memoize() size(n) {
      return super.size(n) * 2;
    }
  }
  const child = Object.freeze(new Child());
  expect([child.size(2), child.size(2)]).toEqual([4, 4]);
});

it('reads new state after a clear, through an override too', () => {
  class Parent {
    rate = 1;
    @Memoize() price(n) {
      return n * this.rate;
    }
  }
  class Child extends Parent {
    @Memoize() price(n) {
      return super.price(n) + 1;
    }
  }
  const child = new Child();
  child.price(2);
  child.rate = 10;
  Memoize.clear(child, 'price');
  expect(child.price(2)).toBe(21);
});

it('says so when info or clear names a method that is not memoized', () => {
  const plain = { run() {} };
  expect(() => Memoize.info(plain, 'run')).toThrow(/run/);
  expect(() => Memoize.clear(plain, 'run')).toThrow(/run/);
});

it.each([{ max: 0 }, { max: 1.5 }, { duration: 'soon' }, { ttl: 5 }])('refuses %o', (options) => {
  expect(() => memoized(options).run()).toThrow(/Subject\.run/);
});
