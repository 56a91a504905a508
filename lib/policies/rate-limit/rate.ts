// Parses a rate such as `5/min`.
import { Mistake, show } from '../../util/mistake.js';
import { timeUnit } from '../../util/units.js';
import { CALENDAR_MONTH } from './sliding-window.js';

export interface Rate {
  readonly count: number;
  /** Milliseconds. */
  readonly window: number;
  /** As a refusal spells it: `10/minute`. */
  readonly text: string;
}

const RATE = /^(\d+) *(?:\/| per ) *(\d*) *([a-z]+)$/i;

const LONG_UNITS = [
  { name: 'week', ms: 7 * 86_400_000, spellings: /^weeks?$/i },
  { name: 'month', ms: CALENDAR_MONTH, spellings: /^months?$/i },
];

export function parseRate(value: unknown): Rate {
  const [, digits, span, spelling] = (typeof value === 'string' && RATE.exec(value.trim())) || [];
  const unit =
    LONG_UNITS.find(({ spellings }) => spellings.test(spelling ?? '')) ?? timeUnit(spelling ?? '');
  const count = Number(digits);
  const units = Number(span || 1);
  const window = units * (unit?.ms ?? NaN);
  if (unit?.name === 'month' && units !== 1) {
    throw new Mistake(
      `${show(value)} is not a rate limit: a calendar month cannot be multiplied.`,
      `Write '1000/month', or a number of days such as '1000/90d'.`,
    );
  }
  if (!unit || ![count, window].every((number) => Number.isSafeInteger(number) && number > 0)) {
    throw new Mistake(
      `${show(value)} is not a rate limit.`,
      `Write a count above zero per second, minute, hour, day, week or month: '5/min', '100 per hour', '5/10s'.`,
    );
  }
  return { count, window, text: `${count}/${units === 1 ? unit.name : `${units} ${unit.name}s`}` };
}
