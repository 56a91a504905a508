import fc from 'fast-check';
import { LateCallError, SilentStoreError, Watchdog } from '../../../lib/stores/watchdog.js';

const TIMEOUT = 100;

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const holds = (...args) =>
  fc.assert(fc.asyncProperty(...(args as [any, any])), { seed: 7376, numRuns: 50 });

const list = (each) => fc.array(each, { minLength: 1, maxLength: 12 });
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

/** A store that the test answers for. */
function store() {
  const state = { bytes: 0 };
  const watchdog = new Watchdog(TIMEOUT, () => state.bytes);
  function call() {
    const startedAt = Date.now();
    const each: any = {};
    const end = (outcome) => Object.assign(each, { outcome, waited: Date.now() - startedAt });
    watchdog
      .watch(() => new Promise((resolve, reject) => Object.assign(each, { resolve, reject })))
      .then(end, end);
    return each;
  }
  return { state, call };
}

it('passes on every answer and error that comes within the timeout', () =>
  holds(list(fc.tuple(fc.nat(2 * TIMEOUT), fc.nat(TIMEOUT - 1), fc.boolean())), async (script) => {
    const { call } = store();
    const calls = [];
    for (const [gap, takes, fails] of script) {
      await pass(gap);
      const each = call();
      setTimeout(fails ? each.reject : each.resolve, takes, calls.length);
      calls.push(each);
    }
    await pass(2 * TIMEOUT);
    expect(calls.map(({ outcome }) => outcome)).toEqual([...calls.keys()]);
    expect(vi.getTimerCount()).toBe(0);
  }));

it('waits for a queue that the store is working through in order', () =>
  holds(list(fc.nat(TIMEOUT - 1)), async (gaps) => {
    const { call } = store();
    const calls = gaps.map(call);
    for (const [at, gap] of gaps.entries()) {
      await pass(gap);
      calls[at].resolve('answer');
    }
    await pass(TIMEOUT);
    expect(calls.map(({ outcome }) => outcome)).toEqual(gaps.map(() => 'answer'));
  }));

it('waits for a long reply while its bytes arrive', () =>
  holds(list(fc.nat(TIMEOUT - 1)), async (gaps) => {
    const { call, state } = store();
    const long = call();
    for (const gap of gaps) {
      await pass(gap);
      state.bytes++;
    }
    long.resolve('answer');
    await pass(TIMEOUT);
    expect(long.outcome).toBe('answer');
  }));

it('fails every call to a frozen store in about the timeout', () =>
  holds(list(fc.nat(2 * TIMEOUT)), async (gaps) => {
    const { call } = store();
    const calls = [];
    for (const gap of gaps) {
      await pass(gap);
      calls.push(call());
    }
    await pass(2 * TIMEOUT);
    expect(calls[0].waited).toBeGreaterThanOrEqual(TIMEOUT);
    for (const { outcome, waited } of calls) {
      expect(outcome).toBeInstanceOf(SilentStoreError);
      expect(waited).toBeLessThanOrEqual(1.5 * TIMEOUT);
    }
    expect(vi.getTimerCount()).toBe(0);
  }));

it('calls one call late, and the store not silent, while later calls are answered', () =>
  holds(fc.integer({ min: 5, max: TIMEOUT - 1 }), async (gap) => {
    const { call } = store();
    const stuck = call();
    for (let time = 0; time < 2 * TIMEOUT; time += gap) {
      call().resolve();
      await pass(gap);
    }
    expect(stuck.outcome).toBeInstanceOf(LateCallError);
    expect(stuck.waited).toBeGreaterThanOrEqual(TIMEOUT);
    expect(stuck.waited).toBeLessThanOrEqual(1.5 * TIMEOUT);
  }));

it('gives up on a reply that never ends after 20 timeouts', async () => {
  const { call, state } = store();
  const endless = call();
  setInterval(() => state.bytes++, TIMEOUT / 2);
  await pass(19 * TIMEOUT);
  expect(endless.outcome).toBeUndefined();
  await pass(3 * TIMEOUT);
  expect(endless.outcome).toBeInstanceOf(LateCallError);
});
