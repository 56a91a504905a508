import { Controller, Post } from '@nestjs/common';
import { File, type Upload } from 'nestjs-reroute';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { ADAPTERS, gate, serve, until } from '../../../support/app.js';
import { multipart } from '../../../support/handler.js';

/** Large enough to go to disk. */
const LARGE = randomBytes(1536 * 1024);
const BOUNDARY = { 'content-type': 'multipart/form-data; boundary=b' };
const head = (parameters = 'filename="a.txt"', more = '') =>
  `--b\r\nContent-Disposition: form-data; name="doc"; ${parameters}\r\n${more}\r\n`;
const whole = (start = head(), content = 'abc') => `${start}${content}\r\n--b--\r\n`;

let folder;
beforeEach(() => void vi.stubEnv('TMPDIR', (folder = mkdtempSync(join(tmpdir(), 'uploads-')))));
afterEach(() => (vi.unstubAllEnvs(), rmSync(folder, { recursive: true })));

function openUploads() {
  return readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder);
    } catch {
      return false;
    }
  });
}

@Controller()
class Uploads {
  use: (doc: Upload) => unknown = async (doc) => ({ name: doc.name, text: await doc.text() });

  @Post() add(@File('doc') doc: Upload) {
    return this.use(doc);
  }
}

describe.each(ADAPTERS)('a multipart body on %s', (adapter) => {
  it.each([
    [`filename="e.txt"; filename*=UTF-8''%E2%82%AC+1.txt`, '€+1.txt'],
    [`filename*=UTF-8''%E2%82%AC.txt; filename="e.txt"`, '€.txt'],
    [`filename=e.txt; filename*=iso-8859-1'de'b%FCro.txt`, 'büro.txt'],
    [`filename="e.txt"; filename*=UTF-8''..%2F..%2Fa.txt`, 'a.txt'],
    [`filename="e.txt"; filename*=UTF-8''%FF`, 'e.txt'],
    [`filename="a; filename*=UTF-8''b"`, `a; filename*=UTF-8''b`],
  ])('with %s names its file %s', async (parameters, name) => {
    const { post } = await serve(adapter, Uploads);
    expect((await post('/', whole(head(parameters)), BOUNDARY)).body).toEqual({
      name,
      text: 'abc',
    });
  });

  it('is refused with the cause when it is in base64 or gzip', async () => {
    const { post } = await serve(adapter, Uploads);
    const encoded = whole(head(undefined, 'Content-Transfer-Encoding: BASE64\r\n'), 'YWJj');
    expect((await post('/', encoded, BOUNDARY)).body).toMatchObject({
      status: 415,
      field: 'doc',
      detail: 'Send each part without Content-Transfer-Encoding: base64',
    });
    const zipped = await post('/', gzipSync(whole()), { ...BOUNDARY, 'content-encoding': 'gzip' });
    expect(zipped.body).toMatchObject({
      status: 415,
      detail: 'Send the body without Content-Encoding: gzip',
    });
  });

  it.each([
    ['a preamble', ''],
    ['a part with no name', '--b\r\nContent-Type: text/plain\r\n\r\n'],
  ])('counts %s toward limits.bodySize', async (_, start) => {
    const { post } = await serve(adapter, Uploads, { options: { limits: { bodySize: 1000 } } });
    const send = (size) => post('/', `${start}${'x'.repeat(size)}\r\n${whole()}`, BOUNDARY);
    expect((await send(500)).body).toEqual({ name: 'a.txt', text: 'abc' });
    for (const size of [2000, 500_000]) {
      expect((await send(size)).body).toMatchObject({
        status: 413,
        detail: expect.stringContaining('limits.bodySize'),
      });
    }
  });

  it.each([
    ['in the middle of an upload', false],
    ['while the handler runs', true],
  ])('has no file left when shutdown ends %s', async (_, isWhole) => {
    const { app, open } = await serve(adapter, Uploads, { forceCloseConnections: true });
    const use = (app.get(Uploads).use = vi.fn(() => gate().opened));
    const { request } = open('POST', '/', BOUNDARY);
    request.write(head());
    request.write(LARGE);
    if (isWhole) request.end('\r\n--b--\r\n');
    await until(() => readdirSync(folder).length === 1 && (!isWhole || use.mock.calls.length));
    // After a signal, Nest ends the process as soon as this has settled.
    await app.close();
    expect(readdirSync(folder)).toEqual([]);
  });
});

describe('an upload on disk', () => {
  async function handleWith(use) {
    const { app, post } = await serve('express', Uploads);
    app.get(Uploads).use = use;
    return post('/', multipart(['doc', new Blob([LARGE])]));
  }

  it.runIf(existsSync('/proc/self/fd')).each([
    ['abandoned', (doc) => doc.stream().getReader().read()],
    [
      'cancelled',
      async (doc) => {
        const reader = doc.stream().getReader();
        await reader.read();
        await reader.cancel();
      },
    ],
    ['of a slice', (doc) => doc.slice(1).stream().getReader().read()],
  ])('leaves no descriptor open after a stream that is %s', async (_, read) => {
    expect((await handleWith(async (doc) => void (await read(doc)))).status).toBe(201);
    await expect.poll(openUploads).toEqual([]);
  });

  it('streams the right bytes, whole and in slices', async () => {
    const { body } = await handleWith(async (doc) => [
      LARGE.equals(await buffer(doc.stream())),
      LARGE.subarray(10, -5).equals(await buffer(doc.slice(7).slice(3, -5).stream())),
      (await buffer(doc.slice(0, 0).stream())).length,
      doc.slice(0, 1, 'text/csv').type,
    ]);
    expect(body).toEqual([true, true, 0, 'text/csv']);
  });
});
