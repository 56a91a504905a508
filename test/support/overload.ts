import { Clock } from '../../lib/util/clock.js';

/** How often each value occurs. */
export function countOf(values) {
  const counts = {};
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

/** The `X-Cache` of a 200, and else the status. */
export const outcomeOf = ({ status, headers }) =>
  (status === 200 && headers['x-cache']) || String(status);

/** Keeps this process from doing anything else. */
export function block(ms) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** From now on, the app's time moves only by `advance`. */
export function stopClock(app, at = Date.now()) {
  const clock = app.get(Clock);
  vi.spyOn(clock, 'now').mockImplementation(() => at + clock.offset);
}
