import { createParser } from 'eventsource-parser';
import { request } from 'node:http';
import { connect } from 'node:http2';
import type { Readable } from 'node:stream';

/** A request whose body is read only as far as the test asks. It resolves with the headers. */
export async function openStream(
  host,
  port,
  path = '/',
  { method = 'GET', headers = {}, cancel = new AbortController() } = {},
) {
  const { signal } = cancel;
  onTestFinished(() => cancel.abort());
  const [status, got, body] = await new Promise<[number, any, Readable]>((resolve, reject) => {
    if (host !== 'http2') {
      request({ host: '127.0.0.1', port, path, method, headers, signal, agent: false })
        .on('response', (response) => resolve([response.statusCode, response.headers, response]))
        .on('error', reject)
        .end();
      return;
    }
    const session = connect(`http://127.0.0.1:${port}`).on('error', reject);
    onTestFinished(() => void session.destroy());
    const stream = session.request(
      { ':method': method, ':path': path, ...headers },
      { signal, endStream: true },
    );
    stream.on('error', reject).on('response', (all) => resolve([all[':status'], all, stream]));
  });
  const chunks = body
    .on('error', () => {})
    .setEncoding('utf8')
    [Symbol.asyncIterator]();
  return {
    status,
    headers: got,
    /** The text that comes next. */
    next: async (): Promise<string> => (await chunks.next()).value,
    async rest() {
      let text = '';
      for await (const chunk of chunks) text += chunk;
      return text;
    },
    leave: () => cancel.abort(),
  };
}

/** The events of an event stream, with their data as JSON. */
export function eventsIn(text) {
  const events = [];
  createParser({
    onEvent: ({ data, ...rest }) => events.push({ ...rest, data: JSON.parse(data) }),
    onError: (error) => expect.unreachable(error.message),
  }).feed(text);
  return events;
}

export function itemsIn(stream: 'sse' | 'ndjson', text) {
  if (stream === 'sse') return eventsIn(text).map(({ data }) => data);
  const lines = text.split('\n');
  expect(lines.pop()).toBe('');
  return lines.map((line) => JSON.parse(line));
}
