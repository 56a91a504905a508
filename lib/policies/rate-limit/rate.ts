import { Mistake, show } from '../../util/mistake.js';
import { timeUnit } from '../../util/units.js';

export interface Rate {
  readonly count: number;
  /** Milliseconds. */
  readonly window: number;
  /** As a refusal spells it: `10/minute`. */
  readonly text: string;
}

const RATE = /^(\d+) *(?:\/| per ) *(\d*) *([a-z]+)$/i;

export function parseRate(value: unknown): Rate {
  const [, digits, span, spelling] = (typeof value === 'string' && RATE.exec(value.trim())) || [];
  const unit = timeUnit(spelling ?? '');
  const count = Number(digits);
  const units = Number(span || 1);
  const window = units * (unit?.ms ?? NaN);
  if (!unit || ![count, window].every((number) => Number.isSafeInteger(number) && number > 0)) {
    throw new Mistake(
      `${show(value)} is not a rate limit.`,
      `Write a count above zero per second, minute, hour or day: '5/min', '100 per hour', '5/10s'.`,
    );
  }
  return { count, window, text: `${count}/${units === 1 ? unit.name : `${units} ${unit.name}s`}` };
}
