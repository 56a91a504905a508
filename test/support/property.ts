import fc from 'fast-check';

/** Checks a property on the same cases in every run. */
export function holds(...args) {
  fc.assert(fc.property(...(args as [any, any])), { seed: 7376, numRuns: 300 });
}
