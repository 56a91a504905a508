import bytes from 'bytes';
import { Mistake, show } from './mistake.js';

/** A number of seconds, or text with a unit: `'500ms'`, `'5s'`, `'5m'`, `'2h'`, `'30d'`. */
export type Duration = number | string;

/** A number of bytes, or text such as `'10mb'`. */
export type Size = number | string;

/** The longest wait that a Node timer can hold, in milliseconds. */
export const LONGEST_TIMER = 2 ** 31 - 1;

const UNITS: ReadonlyArray<[name: string, ms: number, spellings: RegExp]> = [
  ['millisecond', 1, /^(ms|milliseconds?)$/i],
  ['second', 1000, /^(s|secs?|seconds?)$/i],
  ['minute', 60_000, /^(m|mins?|minutes?)$/i],
  ['hour', 3_600_000, /^(h|hrs?|hours?)$/i],
  ['day', 86_400_000, /^(d|days?)$/i],
];

export function timeUnit(spelling: string): { name: string; ms: number } | undefined {
  const unit = UNITS.find(([, , spellings]) => spellings.test(spelling));
  return unit && { name: unit[0], ms: unit[1] };
}

/** Milliseconds, from text with a unit. Zero is allowed. */
export function parseTime(value: unknown, option: string): number {
  const match = typeof value === 'string' && /^(\d+(?:\.\d+)?) *([a-z]+)$/i.exec(value.trim());
  const ms = match ? Math.round(Number(match[1]) * (timeUnit(match[2])?.ms ?? NaN)) : NaN;
  if (Number.isSafeInteger(ms)) return ms;
  throw new Mistake(
    `${option} is ${show(value)}, which is not a time with a unit.`,
    `Write it like '500ms', '5s', '5m', '2h' or '30d'.`,
  );
}

/** Milliseconds, from a duration above zero. */
export function parseDuration(value: unknown, option: string): number {
  if (typeof value === 'number' && value > 0 && value % 1000 === 0) {
    throw new Mistake(
      `${option} is ${value}, which looks like milliseconds, but a bare number is seconds.`,
      `Give it a unit: '${value}ms' or '${value}s'.`,
    );
  }
  const ms = typeof value === 'number' ? Math.round(value * 1000) : parseTime(value, option);
  if (Number.isSafeInteger(ms) && ms > 0) return ms;
  throw new Mistake(`${option} is ${show(value)}.`, `Give a duration above zero, such as '5s'.`);
}

export function parseSize(value: unknown, option: string): number {
  // `bytes` reads '10 megs' as 10, so the spelling is checked here.
  const spelled = typeof value === 'string' && /^\d+(\.\d+)? *[kmgt]?b$/i.test(value);
  const size = spelled ? bytes.parse(value.replace(/(?<=\d) *b$/i, '')) : value;
  if (typeof size === 'number' && Number.isSafeInteger(size) && size > 0) return size;
  throw new Mistake(
    `${option} is ${show(value)}, which is not a size.`,
    `Give a number of bytes, or text like '500kb' or '10mb'.`,
  );
}
