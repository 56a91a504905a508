import { Controller, Get, Param, Res } from '@nestjs/common';
import { ADAPTERS, serve, until } from '../../../support/app.js';

const HEADS = {
  'an object': [{ 'Set-Cookie': ['a=1', 'b=2'], 'X-Own': 'yes' }],
  'a status text': ['Fine', { 'Set-Cookie': ['a=1', 'b=2'], 'X-Own': 'yes' }],
  'an undefined status text': [undefined, { 'Set-Cookie': ['a=1', 'b=2'], 'X-Own': 'yes' }],
  'a flat list': [['Set-Cookie', 'a=1', 'X-Own', 'yes', 'set-cookie', 'b=2']],
  pairs: [['Set-Cookie:a=1', 'X-Own:yes', 'Set-Cookie:b=2'].map((line) => line.split(':'))],
};

@Controller()
class Pages {
  @Get('crash') crash() {
    throw new Error('crash');
  }
  @Get('own-id') ownId(@Res({ passthrough: true }) response) {
    if (response.header) response.header('X-Request-Id', 'app-1');
    else response.setHeader('X-Request-Id', 'app-1');
    throw new Error('crash');
  }
  @Get('head/:form') head(@Param('form') form: string, @Res() response) {
    response.hijack?.();
    (response.raw ?? response).writeHead(200, ...HEADS[form]).end();
  }
}

const MIDDLEWARE = {
  'middleware sets on the response': (_request, response) =>
    response.setHeader('X-Request-Id', 'app-1'),
  'middleware sets on the request': (request) => (request.headers['x-request-id'] = 'app-1'),
  'the handler sets': undefined,
};

describe.each(ADAPTERS)('the request log on %s', (adapter) => {
  const options = { logRequests: true };

  it.each(Object.keys(MIDDLEWARE))('uses the id that %s, everywhere', async (place) => {
    const setId = MIDDLEWARE[place];
    const { get, logger } = await serve(adapter, Pages, {
      options,
      configure: (app) =>
        app.use((request, response, next) => (setId?.(request, response), next())),
    });
    const { headers, body } = await get(setId ? '/crash' : '/own-id', { 'x-request-id': 'client' });
    await until(() => logger.at('log').length);
    expect([headers['x-request-id'], body.request_id, logger.at('log')[0].requestId]).toEqual(
      Array(3).fill('app-1'),
    );
    expect(logger.at('error')).toEqual([expect.stringContaining('(request app-1)')]);
  });

  it('keeps every header that is given to writeHead()', async () => {
    const { get } = await serve(adapter, Pages, { options });
    for (const form of Object.keys(HEADS)) {
      expect((await get(`/head/${encodeURIComponent(form)}`)).headers, form).toMatchObject({
        'set-cookie': ['a=1', 'b=2'],
        'x-own': 'yes',
        'x-request-id': expect.any(String),
      });
    }
  });

  it('holds no password from an absolute URL, and neither does an error', async () => {
    const { get, logger, port } = await serve(adapter, Pages, { options });
    const bodies = [];
    for (const path of ['/crash', '/unknown', '/unknown?token=hunter2']) {
      bodies.push((await get(`http://ann:hunter2@127.0.0.1:${port}${path}`)).body);
    }
    await until(() => logger.at('log').length === 3);
    expect(bodies.map(({ status }) => status)).toEqual([500, 404, 404]);
    expect(logger.at('log')[0].path).toMatch(/\/crash$/);
    expect(JSON.stringify([logger.lines, bodies])).not.toContain('hunter2');
  });
});
