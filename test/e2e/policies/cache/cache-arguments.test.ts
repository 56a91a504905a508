import { Injectable } from '@nestjs/common';
import { Cache } from 'nestjs-reroute';
import { serve } from '../../../support/app.js';

class Money {
  constructor(readonly amount) {}
  get negated() {
    return new Money(-this.amount);
  }
}

it.each([
  ['a Date with fields of its own', (zone) => Object.assign(new Date(0), { zone })],
  ['a getter that gives a new instance each time', (amount) => new Money(amount)],
])('a call whose argument has %s runs uncached', async (_, make) => {
  let runs = 0;
  @Injectable()
  class Reports {
    @Cache('1m') async of(_argument) {
      return ++runs;
    }
  }
  const reports = (await serve('express', [], { providers: [Reports] })).app.get(Reports);
  expect([await reports.of(make(1)), await reports.of(make(2)), await reports.of(make(1))]).toEqual(
    [1, 2, 3],
  );
});
