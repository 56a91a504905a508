import { Agent, request as httpRequest } from 'node:http';

/** An HTTP client that sends paths, headers and bytes exactly as they are given. */
export function client(port) {
  const agent = new Agent({ keepAlive: true, maxSockets: 200 });
  onTestFinished(() => agent.destroy());

  function open(method, path, headers = {}) {
    const request = httpRequest({ host: '127.0.0.1', port, method, path, headers, agent });
    const response = new Promise<any>((resolve, reject) => {
      request.on('error', reject).on('response', (incoming) => {
        const chunks = [];
        incoming.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
        incoming.on('end', () => {
          const text = Buffer.concat(chunks).toString();
          const { statusCode: status, headers: got } = incoming;
          const body = text && got['content-type']?.includes('json') ? JSON.parse(text) : text;
          resolve({ status, headers: got, text, body, reused: request.reusedSocket });
        });
      });
    });
    response.catch(() => {});
    return { request, response };
  }

  async function send(method, path, body?, headers = {}) {
    let type;
    if (body instanceof FormData || body instanceof URLSearchParams) {
      const encoded = new Response(body);
      type = encoded.headers.get('content-type');
      body = Buffer.from(await encoded.arrayBuffer());
    } else if (body !== undefined) {
      type = 'application/json';
      if (typeof body !== 'string' && !Buffer.isBuffer(body)) body = JSON.stringify(body);
    }
    const described = type && { 'content-type': type, 'content-length': Buffer.byteLength(body) };
    const { request, response } = open(method, path, { ...described, ...headers });
    request.end(body);
    return response;
  }

  const get = (path, headers?) => send('GET', path, undefined, headers);
  return {
    port,
    open,
    send,
    get,
    post: (path, body?, headers?) => send('POST', path, body, headers),
    /** The statuses of GET requests, sent one after another. Each is a path or `[path, headers]`. */
    async statuses(...requests) {
      const statuses = [];
      for (const each of requests) statuses.push((await get(...([each].flat() as [any]))).status);
      return statuses;
    },
  };
}
