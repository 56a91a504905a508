import fc from 'fast-check';
import { inspect } from 'node:util';

// SEED=n gives other cases, CASES=n more of them, and SHOWN=n more of the failures.
const SEED = Number(process.env.SEED ?? 7376);
const SHOWN = Number(process.env.SHOWN ?? 2);

/** The random choices of one case. They depend only on the seed and on the case's number. */
export class Dice {
  private seed: number;

  constructor(index) {
    [this.seed] = fc.sample(fc.noBias(fc.integer()), { seed: SEED, numRuns: index + 1 }).slice(-1);
  }

  draw<Value>(arbitrary: fc.Arbitrary<Value>): Value {
    const withNextSeed = fc.noBias(fc.tuple(fc.integer(), arbitrary));
    const [[seed, value]] = fc.sample(withNextSeed, { seed: this.seed, numRuns: 1 });
    this.seed = seed;
    return value;
  }

  between = (min, max) => this.draw(fc.integer({ min, max }));
  oneIn = (count) => this.between(1, count) === 1;
  pick = (choices): any => choices[this.between(0, choices.length - 1)];
  some = (min, max, make): any[] => Array.from({ length: this.between(min, max) }, make);
}

export const show = (value) => inspect(value, { depth: 12, breakLength: 110, compact: 6 });

/**
 * Runs `check(dice, note)` on each case. Generated classes cannot be shrunk, so the shortest
 * failures are reported, each with what the case noted.
 */
export async function failuresOf(count, check) {
  const total = Number(process.env.CASES ?? count);
  const reports = [];
  for (let index = 0; index < total; index++) {
    const notes = new Map();
    try {
      await check(new Dice(index), (title, text) => notes.set(title, text));
    } catch (error) {
      const noted = [...notes].map(([title, text]) => `${title}:\n${text}`);
      reports.push([`SEED=${SEED}, case ${index}: ${error.message}`, ...noted].join('\n\n'));
    }
  }
  if (reports.length === 0) return '';
  const shortest = reports.toSorted((a, b) => a.length - b.length).slice(0, SHOWN);
  return [`${reports.length} of ${total} cases fail.`, ...shortest].join('\n\n==========\n');
}
