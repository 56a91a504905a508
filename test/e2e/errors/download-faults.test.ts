import { Controller, Get, Res, StreamableFile } from '@nestjs/common';
import { createReadStream } from 'node:fs';
import { PassThrough, pipeline } from 'node:stream';
import { ADAPTERS, serve, until } from '../../support/app.js';

const missing = () => createReadStream(new URL('./no-such-file.pdf', import.meta.url));
let source: PassThrough;

function begun() {
  source = new PassThrough();
  source.write('first part');
  return source;
}

@Controller()
class Downloads {
  @Get('missing') missing() {
    return new StreamableFile(missing(), {
      type: 'application/pdf',
      disposition: 'attachment',
      length: 5000,
    });
  }
  @Get('handled') handled() {
    return new StreamableFile(missing()).setErrorHandler((_error, response) => {
      response.statusCode = 404;
      response.send('No such file');
    });
  }
  @Get('file') file() {
    return new StreamableFile(begun());
  }
  @Get('piped') piped(@Res() response) {
    response.hijack?.();
    pipeline(begun(), response.raw ?? response, () => {});
  }
}

async function start(adapter) {
  const report = vi.fn();
  const server = await serve(adapter, Downloads, {
    options: { errors: { report }, logRequests: true },
  });
  return {
    ...server,
    /** Resolves when the client has the first part. */
    async download(path) {
      const opened = server.open('GET', path);
      await new Promise((resolve) => opened.request.once('response', resolve).end());
      return opened;
    },
    async outcome() {
      await until(() => server.logger.at('log').length);
      await new Promise(setImmediate);
      return {
        status: server.logger.at('log')[0].status,
        errors: server.logger.at('error'),
        reported: report.mock.calls.map(([error]) => error.message),
      };
    },
  };
}

const fault = (text) => ({
  status: 500,
  errors: [expect.stringContaining(text)],
  reported: [expect.stringContaining(text)],
});

describe.each(ADAPTERS)('a download on %s', (adapter) => {
  it('whose file is missing is a 500 that names no path, and a fault', async () => {
    const { get, outcome } = await start(adapter);
    const { status, headers, body } = await get('/missing');
    expect([status, body.detail, headers['content-disposition']]).toEqual([
      500,
      'Internal server error',
      undefined,
    ]);
    expect(await outcome()).toEqual(fault('ENOENT'));
  });

  describe.each(['/file', '/piped'])('from %s', (path) => {
    it('that breaks does not look whole, and is a fault', async () => {
      const { download, outcome } = await start(adapter);
      const { response } = await download(path);
      source.destroy(new Error('disk failed'));
      await expect(response).rejects.toMatchObject({ code: 'ECONNRESET' });
      expect(await outcome()).toEqual(fault('disk failed'));
    });

    it('that the client gives up is no fault', async () => {
      const { download, outcome } = await start(adapter);
      (await download(path)).request.destroy();
      expect(await outcome()).toEqual({ status: 499, errors: [], reported: [] });
    });

    it('that ends is sent whole', async () => {
      const { download, outcome } = await start(adapter);
      const { response } = await download(path);
      source.end(', last part');
      expect((await response).text).toBe('first part, last part');
      expect(await outcome()).toEqual({ status: 200, errors: [], reported: [] });
    });
  });
});

it(`a file's own error handler still answers on Express`, async () => {
  const { get, outcome } = await start('express');
  expect(await get('/handled')).toMatchObject({ status: 404, text: 'No such file' });
  expect(await outcome()).toEqual({ status: 404, errors: [], reported: [] });
});
