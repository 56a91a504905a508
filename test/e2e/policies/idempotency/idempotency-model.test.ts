// Seeded interleavings of requests, ends of handlers and time, checked against a model of one key.
import { Controller, Post } from '@nestjs/common';
import fc from 'fast-check';
import { ApiException, Idempotent, Timeout } from 'nestjs-reroute';
import { gate, until } from '../../../support/app.js';
import { IN_USE, keyed, REUSED, said } from '../../../support/idempotency.js';
import { TARGETS } from '../../../support/targets.js';

const STEP = fc.record({
  action: fc.constantFrom('send', 'send', 'send', 'succeed', 'decline', 'crash', 'expire'),
  key: fc.constantFrom('a', 'b'),
  amount: fc.constantFrom(1, 1, 1, 2),
  instance: fc.nat(1),
  client: fc.constantFrom('waits', 'leaves', 'times out'),
});

const ENDS = {
  succeed: { status: 201, end: (run) => ({ run }) },
  decline: {
    status: 402,
    end: (run) => Promise.reject(new ApiException(402, 'No', { extra: { run } })),
  },
  crash: { status: 500, end: () => Promise.reject(new Error('down')) },
};

it.each<any>(TARGETS)(
  'any order of events runs the work as the model says, on %s',
  async (name, serve) => {
    const started = [];
    const work = () => {
      const { open, opened } = gate();
      const run = started.push({ open });
      return opened.then((end: any) => end(run));
    };
    @Controller()
    @Idempotent('1h')
    class Payments {
      @Post('sync') sync() {}
      @Post('patient') patient() {
        return work();
      }
      @Post('hasty') @Timeout('5ms') hasty() {
        return work();
      }
    }
    const setup = { options: { namespace: crypto.randomUUID() } };
    const first = await serve(Payments, setup);
    const apps = [first, name.includes('Redis') ? await serve(Payments, setup) : first];

    function send({ key, amount, instance, client }) {
      const path = client === 'times out' ? '/hasty' : '/patient';
      const headers = keyed(key, { 'content-type': 'application/json' });
      const sending = apps[instance].open('POST', path, headers);
      sending.request.end(JSON.stringify({ amount }));
      return { ...sending, asks: `${path} ${amount}` };
    }

    const model = new Map();
    for (const step of fc.sample(STEP, { seed: 2511 + name.length, numRuns: 120 })) {
      const { action, key, client } = step;
      const known = model.get(key);
      const runs = started.length;
      if (action === 'expire') {
        if ([...model.values()].some(({ status }) => !status)) continue;
        for (const app of new Set(apps)) app.advance(3_600_000);
        model.clear();
      } else if (action === 'send' && known) {
        const { response, asks } = send(step);
        const answer = await response;
        const replay = known.status && `${known.status} replayed`;
        expect(said(answer)).toBe(asks === known.asks ? (replay ?? IN_USE) : REUSED);
        if (said(answer) === replay) expect(answer.text).toContain(`"run":${known.run}`);
        expect(started).toHaveLength(runs);
      } else if (action === 'send') {
        const { request, response, asks } = send(step);
        await until(() => started.length > runs);
        if (client === 'leaves') request.destroy();
        if (client === 'times out') expect(said(await response)).toBe('408');
        model.set(key, { step, asks, response, run: runs + 1 });
      } else if (known && !known.status) {
        const { status, end } = ENDS[action];
        started[known.run - 1].open(end);
        if (known.step.client === 'waits') expect(said(await known.response)).toBe(`${status}`);
        known.status = status;
        if (status === 500) model.delete(key);
        // An instance talks to Redis in order, so after this round trip the store has heard of the end.
        await apps[known.step.instance].post('/sync', {}, keyed('sync'));
      }
    }
    expect(started.length).toBeGreaterThan(5);
  },
);
