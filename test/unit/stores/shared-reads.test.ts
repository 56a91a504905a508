import fc from 'fast-check';
import { SharedReads } from '../../../lib/stores/shared-reads.js';

const steps = fc.array(
  fc.record({
    action: fc.constantFrom('ask', 'ask', 'answer', 'fail'),
    key: fc.constantFrom('a', 'b'),
    // Callers also come between a read's end and the callbacks that follow it.
    microtasks: fc.nat(4),
  }),
  { maxLength: 60, size: 'max' },
);

const holds = (check) =>
  fc.assert(
    fc.asyncProperty(steps, async (each) => check(await play(each))),
    { seed: 7376, numRuns: 300 },
  );

async function pass(microtasks) {
  for (let count = 0; count < microtasks; count++) await undefined;
}

/** Plays the steps, and then answers every read that is left. */
async function play(script) {
  const shared = new SharedReads();
  const [reads, callers] = [[], []];
  const running = (key?) => reads.filter((each) => !each.hasEnded && (!key || each.key === key));
  const read = (key) =>
    new Promise((resolve, reject) => {
      const each: any = { key, order: reads.length, overlaps: running(key).length > 0 };
      each.end = (action) => ((each.hasEnded = true), (action === 'fail' ? reject : resolve)(each));
      reads.push(each);
    });
  for (const { action, key, microtasks } of script) {
    if (action === 'ask') {
      const caller: any = { key, readsBefore: reads.length };
      callers.push(caller);
      shared
        .get(key, () => read(key))
        .then(
          (value) => (caller.value = value),
          (error) => (caller.error = error),
        );
    } else running(key)[0]?.end(action);
    await pass(microtasks);
  }
  let readsLeft = 0;
  for (await pass(10); running().length > 0; await pass(10), readsLeft++) {
    running()[0].end('answer');
  }
  return { shared, reads, callers, readsLeft };
}

it('gives a caller only a read of its key that began after it asked', () =>
  holds(({ callers }) => {
    for (const { key, readsBefore, value } of callers.filter((each) => each.value)) {
      expect(value.key).toBe(key);
      expect(value.order).toBeGreaterThanOrEqual(readsBefore);
    }
  }));

it('answers every caller, and fails one only with a failure of its own key', () =>
  holds(({ callers }) => {
    for (const { key, value, error } of callers) expect((value ?? error)?.key).toBe(key);
  }));

it('has one read of a key under way, and at most one more to come', () =>
  holds(({ reads, readsLeft }) => {
    expect(reads.filter(({ overlaps }) => overlaps)).toEqual([]);
    expect(readsLeft).toBeLessThanOrEqual(2 * new Set(reads.map(({ key }) => key)).size);
  }));

it('reads at once when all earlier reads have ended, however they did', () =>
  holds(({ shared }) => {
    const read = vi.fn(async () => {});
    for (const key of ['a', 'b']) void shared.get(key, read);
    expect(read).toHaveBeenCalledTimes(2);
  }));
