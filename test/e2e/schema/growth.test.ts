import { client } from '../../support/client.js';
import { launch } from '../../support/process.js';

const MB = 1024 * 1024;
/** As many `{}` as a body of 1 MB holds. */
const FULL = Math.floor((MB - 100) / 3);
const MULTIPART = { 'content-type': 'multipart/form-data; boundary=b' };
const URL_ENCODED = { 'content-type': 'application/x-www-form-urlencoded' };

// Longer than `launch` waits, so that a server that never starts is still stopped.
vi.setConfig({ testTimeout: 60_000 });

const start = (...args) =>
  launch(['--max-old-space-size=128', 'test/fixtures/growth-server.mjs', ...args.map(String)]);

async function ownServer(...args) {
  const server = await start(...args);
  onTestFinished(() => server.stop());
  return client(server.port);
}

const empties = (count) => `[${'{},'.repeat(count - 1)}{}]`;
const bodyOf = (count, keys = ['items']) => `{${keys.map((key) => `"${key}":${empties(count)}`)}}`;

function multipart(fields) {
  const parts = fields.map(
    ([name, value]) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`,
  );
  return `${parts.join('')}--b--\r\n`;
}

describe('DTO classes that each refer to four others, in a 128 MB heap', () => {
  const node = { id: 1, next1: { id: 2, next7: { id: 3 } } };

  it.each([20, 300])('an app with %i of them starts, and checks nested values', async (count) => {
    const { get, post } = await ownServer('graph', count);
    expect(await post('/node0', node)).toMatchObject({ status: 201, body: node });
    const found = await get('/search?id=1&next1[id]=2&next1[next7][id]=3');
    expect(found).toMatchObject({ status: 200, body: node });
    const { status, body } = await post('/node19', { id: 1, next2: { id: 2, next3: { id: 'x' } } });
    expect([status, body.errors[0].field]).toEqual([422, 'next2.next3.id']);
  });

  it.each(['setupDocs', 'enrichDocument', 'createDocument'])(
    '%s describes 300 of them in a small document with no dangling reference',
    async (maker) => {
      const { get } = await ownServer('graph', 300, maker);
      const { text, body: document } = await get('/document');
      const { schemas } = document.components;
      const names = Array.from({ length: 300 }, (_, index) => `Node${index}`);
      expect(names.filter((name) => !schemas[name]?.properties?.next7)).toEqual([]);
      expect(document.paths['/node299'].post.requestBody).toBeDefined();
      // At most a request's and a response's schema for each class, and a few for errors.
      expect(Object.keys(schemas).length).toBeLessThan(2 * 300 + 20);
      expect(text.length).toBeLessThan(300 * 5000);
      const references = new Set([...text.matchAll(/"\$ref":"#\/(.*?)"/g)].map(([, path]) => path));
      const targetOf = (path) => path.split('/').reduce((at, key) => at?.[key], document);
      expect(references.size).toBeGreaterThanOrEqual(300);
      expect([...references].filter((path) => !targetOf(path))).toEqual([]);
    },
  );
});

describe('large requests, in a 128 MB heap', () => {
  let server;
  const stop = async () => {
    await server?.stop();
    server = undefined;
  };
  afterAll(stop);
  // A failed test may leave the server dead or busy, so the next test gets a new one.
  afterEach(({ task }) => (task.result.state === 'fail' ? stop() : undefined));

  /** The response and the work that it took. The server must still answer afterwards. */
  async function send(path, body, headers?) {
    server ??= await start('lists');
    const { get, post } = client(server.port);
    try {
      const before = (await get('/counts')).body;
      const response = await post(path, body, headers);
      const after = (await client(server.port).get('/counts')).body;
      const work = Object.keys(after).map((key) => [key, after[key] - before[key]]);
      return { ...response, ...Object.fromEntries(work) };
    } catch (cause) {
      const reason = /FATAL ERROR.*/.exec(server.output())?.[0] ?? cause.message;
      throw new Error(`The server did not answer: ${reason}`, { cause });
    }
  }

  describe('a list under @ArrayMaxSize(100)', () => {
    it('accepts 100 items, and builds and checks each once', async () => {
      expect(await send('/capped', bodyOf(100))).toMatchObject({
        status: 201,
        built: 100,
        checked: 100,
      });
    });

    it.each([101, FULL])('refuses %i items before it builds any', async (count) => {
      const { status, body, built, checked } = await send('/capped', bodyOf(count));
      expect({ status, built, checked }).toEqual({ status: 422, built: 0, checked: 0 });
      expect(body.errors.map(({ field }) => field)).toEqual(['items']);
    });
  });

  describe('a list with no size rule', () => {
    const VALID = [
      ['items whose fields are optional', '/valid'],
      ['items that pass an async rule', '/async-valid'],
      ['items that pass a Zod schema', '/schema-valid'],
    ];
    const INVALID = [
      ['items that fail a rule', '/invalid'],
      ['items that fail an async rule', '/async-invalid'],
      ['items that fail a Zod schema', '/schema-invalid'],
    ];

    it.each(VALID)('accepts 1 MB of %s', async (_, path) => {
      const { status, body } = await send(path, bodyOf(FULL));
      expect({ status, body }).toEqual({ status: 201, body: { length: FULL } });
    });

    it.each(INVALID)('lists 100 failures of 1 MB of %s', async (_, path) => {
      const { status, body } = await send(path, bodyOf(FULL));
      expect([status, body.errors?.length]).toEqual([422, 100]);
    });

    it('stops checking items soon after the failures that it lists', async () => {
      const { status, checked } = await send('/invalid', bodyOf(10_000));
      expect(status).toBe(422);
      expect(checked).toBeGreaterThanOrEqual(100);
      expect(checked).toBeLessThanOrEqual(110);
    });

    it('runs an async rule once for each item', async () => {
      const { status, built, checked } = await send('/async-valid', bodyOf(10_000));
      expect({ status, built, checked }).toEqual({ status: 201, built: 10_000, checked: 10_000 });
    });

    it.each([...VALID.map((each) => [...each, 201]), ...INVALID.map((each) => [...each, 422])])(
      'answers 1 MB of %s, spread over four lists',
      async (_, path, verdict) => {
        const { status } = await send(path, bodyOf(Math.floor(FULL / 4), ['items', 'b', 'c', 'd']));
        expect(status).toBe(verdict);
      },
    );

    it('does no more work for two bad lists under a schema than for each alone', async () => {
      const one = await send('/schema-watched', bodyOf(10_000));
      const two = await send('/schema-watched', bodyOf(10_000, ['items', 'b']));
      for (const { status, body } of [one, two]) {
        expect([status, body.errors.length]).toEqual([422, 100]);
      }
      expect(one.issuesRead).toBeLessThanOrEqual(200);
      expect(two.issuesRead).toBeLessThanOrEqual(2 * one.issuesRead);
    });
  });

  describe.each([
    ['a named field', '/form-named'],
    ['a class', '/form-class'],
    ['a Zod schema', '/form-schema'],
  ])('a form that is read by %s', (_, path) => {
    const commas = ','.repeat(MB - 200);

    it.each([
      ['URL-encoded', `items=${commas}`, URL_ENCODED],
      ['multipart', multipart([['items', commas]]), MULTIPART],
    ])('refuses 1 MB of commas in a %s list', async (_type, body, headers) => {
      expect([413, 422]).toContain((await send(path, body, headers)).status);
      expect((await send(path, 'items=1,2,3', URL_ENCODED)).body).toEqual({ length: 3 });
    });

    it.each([
      ['plain', 'x'.repeat(10_500)],
      ['nested', `[${'x'.repeat(173)}]`.repeat(60)],
    ])('answers 413 to 10 MB of %s multipart field names', async (_kind, rest) => {
      const fields = Array.from({ length: 999 }, (_field, index) => [`f${index}${rest}`, '']);
      expect((await send(path, multipart(fields), MULTIPART)).status).toBe(413);
    });

    it('refuses 10 MB of multipart field names that nest too deeply', async () => {
      const rest = '[x]'.repeat(3500);
      const fields = Array.from({ length: 999 }, (_field, index) => [`f${index}${rest}`, '']);
      expect([400, 413]).toContain((await send(path, multipart(fields), MULTIPART)).status);
    });
  });

  it('lets commas make a list of 100 times limits.fields items', async () => {
    const { post } = await ownServer('lists', 10);
    const statusOf = async (count) =>
      (await post('/form-named', `items=${Array(count).fill(1)}`, URL_ENCODED)).status;
    expect([await statusOf(1000), await statusOf(1001)]).toEqual([201, 413]);
  });
});
