import { Controller, Post } from '@nestjs/common';
import { gate, until } from './app.js';
import { decorate } from './decorate.mjs';

export const keyed = (key = 'k', headers = {}) => ({ 'idempotency-key': key, ...headers });

/** An answer in a few words, such as `201`, `201 replayed` or `409 IDEMPOTENCY_KEY_IN_USE`. */
export function said({ status, headers, body }) {
  const code = body?.error_code?.match(/^(IDEMPOTENCY|STORE)_.*/)?.[0];
  return [status, code, headers['idempotent-replayed'] && 'replayed'].filter(Boolean).join(' ');
}

export const IN_USE = '409 IDEMPOTENCY_KEY_IN_USE';
export const REUSED = '422 IDEMPOTENCY_KEY_REUSED';
export const NOT_REPLAYABLE = '409 IDEMPOTENCY_NOT_REPLAYABLE';

/**
 * An app with the route `POST /pay`. Its handler is the mock `work`, which by default answers with
 * the number of its run. `pay()` sends the same request each time.
 */
export async function payments(serve, decorators, { handler, parameters, ...setup }: any = {}) {
  const work = vi.fn(handler ?? (() => ({ run: work.mock.calls.length })));
  @Controller()
  class Payments {
    pay(...args) {
      return work(...args);
    }
  }
  decorate(Payments, 'pay', [Post('pay'), ...decorators], parameters);
  const server = await serve(Payments, setup);
  const pay = (headers: any = keyed(), body: any = { amount: 5 }, path = '/pay') =>
    server.post(path, body, headers);
  return {
    ...server,
    work,
    pay,
    runs: () => work.mock.calls.length,
    /** Holds the next run until the gate opens, and then has `end` answer. */
    hold(end: any = () => ({ late: true })) {
      const { open, opened } = gate();
      work.mockImplementationOnce((...args) => opened.then(() => end(...args)));
      return open;
    },
    /** Repeats the request as a client would, for as long as its key is in use. */
    settled: (...args) =>
      until(async () => {
        const answer = await pay(...args);
        return said(answer) !== IN_USE && answer;
      }),
    /** Sends the request, and hangs up once its handler runs. Resolves when the server has seen that. */
    async leave() {
      const closed = new Promise((resolve) =>
        server.app.getHttpServer().once('request', (_, sent) => sent.once('close', resolve)),
      );
      const { request } = server.open('POST', '/pay', {
        ...keyed(),
        'content-type': 'application/json',
      });
      request.end('{"amount":5}');
      await until(() => work.mock.calls.length > 0);
      request.destroy();
      await closed;
    },
  };
}
