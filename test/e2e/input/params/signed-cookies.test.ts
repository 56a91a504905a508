import fastifyCookie from '@fastify/cookie';
import { Controller, DefaultValuePipe, Get } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { Cache, Cookie, Query } from 'nestjs-reroute';
import { createHmac } from 'node:crypto';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';

const SECRET = 'the secret of the cookie middleware';
const signature = (value, secret = SECRET) =>
  createHmac('sha256', secret).update(value).digest('base64').replace(/=+$/, '');
const sending = (text) => ({ cookie: `uid=${encodeURIComponent(text)}` });

/** Leaves on the request what cookie-parser does, with `false` for a bad signature. */
const cookieParser = (secret?) => (request, _, next) => {
  Object.assign(request, { secret, cookies: {}, signedCookies: {} });
  for (const pair of request.headers.cookie?.split('; ') ?? []) {
    const [name, text] = pair.split('=').map(decodeURIComponent);
    const value = text.slice(2, text.lastIndexOf('.'));
    if (!secret || !text.startsWith('s:')) request.cookies[name] = text;
    else if (text !== `s:${value}.${signature(value, secret)}`) request.signedCookies[name] = false;
    else request.signedCookies[name] = value.startsWith('j:') ? JSON.parse(value.slice(2)) : value;
  }
  next();
};

const signed = true;

@Controller()
class Account {
  @Get('text') text(@Cookie('uid', { signed }) uid: string) {
    return { uid };
  }
  @Get('number') number(@Cookie('uid', { signed }) uid: number) {
    return { uid };
  }
  @Get('optional') optional(@Cookie('uid', { signed, optional: true }) uid: string) {
    return { uid };
  }
  @Get('piped') piped(@Cookie('uid', { signed }, new DefaultValuePipe('guest')) uid: string) {
    return { uid };
  }
  @Get('cached')
  @Cache({ duration: '1m', shared: true })
  cached(@Cookie('uid', { signed, optional: true }) uid: string) {
    return { uid };
  }
}

const withParser = (secret?) => ({ configure: (app) => app.use(cookieParser(secret)) });
const withPlugin = (options) => ({ configure: (app) => app.register(fastifyCookie, options) });
const nestSigns = 'getCookieSigner' in ApplicationConfig.prototype;

describe.each([
  ...ADAPTERS.map((adapter) =>
    adapter === 'fastify'
      ? ['@fastify/cookie', adapter, '', withPlugin({ secret: SECRET })]
      : ['cookie-parser', adapter, 's:', withParser(SECRET)],
  ),
  ...(nestSigns ? ADAPTERS : []).map((adapter) => [
    'Nest',
    adapter,
    's:',
    { appOptions: { cookies: { secret: SECRET } } },
  ]),
] as any[][])('a cookie that %s signs, on %s', (_, adapter, prefix, setup) => {
  const sign = (value, secret?) => `${prefix}${value}.${signature(value, secret)}`;
  const forged = sending(sign('ann').replace('ann', 'bob'));

  it('gives the verified value, as the type of the parameter', async () => {
    const { get } = await serve(adapter, Account, setup);
    for (const uid of ['ann.lee', 'Zoë + 5%', 'j:{"a":1}']) {
      expect((await get('/text', sending(sign(uid)))).body).toEqual({ uid });
    }
    expect((await get('/number', sending(sign('7')))).body).toEqual({ uid: 7 });
  });

  it('is a 422 with a wrong signature or none, even if it is optional', async () => {
    const { get } = await serve(adapter, Account, setup);
    for (const headers of [forged, sending(sign('ann', 'another secret')), sending('ann')]) {
      for (const path of ['/text', '/optional', '/piped']) {
        const { status, body } = await get(path, headers);
        expect([status, body.errors]).toMatchObject([
          422,
          [{ in: 'cookie', field: 'uid', type: 'signature' }],
        ]);
      }
    }
  });

  it('is missing like any other cookie when it is not sent', async () => {
    const { get } = await serve(adapter, Account, setup);
    expect((await get('/text')).body.errors).toMatchObject([{ field: 'uid', type: 'missing' }]);
    expect((await get('/optional')).body).toEqual({});
  });

  it('has a cache entry for each value, which a forged cookie never gets', async () => {
    const { get } = await serve(adapter, Account, setup);
    const answers = [];
    for (const uid of ['ann', 'bob', undefined, 'ann']) {
      const { body, headers } = await get('/cached', uid && sending(sign(uid)));
      answers.push(`${body.uid} ${headers['x-cache']}`);
    }
    expect(answers).toEqual(['ann MISS', 'bob MISS', 'undefined MISS', 'ann HIT']);
    expect((await get('/cached', forged)).status).toBe(422);
    expect((await get('/cached', sending('bob'))).status).toBe(422);
  });
});

it.each([
  ['nothing reads cookies', 'express', {}],
  ['cookie-parser has no secret', 'express', withParser()],
  ['@fastify/cookie has no secret', 'fastify', withPlugin({})],
])('a signed cookie is a 500 that asks for a secret, where %s', async (_, adapter, setup) => {
  const { statuses, logger } = await serve(adapter, Account, setup);
  const headers = sending(`s:ann.${signature('ann')}`);
  expect(await statuses(['/text', headers], ['/cached', headers], '/optional')).toEqual([
    500, 500, 500,
  ]);
  expect(JSON.stringify(logger.lines)).toMatch(/Account.text: cookie .*uid.* no secret/);
});

it('start-up refuses signed on a parameter that is no cookie', async () => {
  @Controller()
  class Wrong {
    @Get() get(@Query('uid', { signed } as any) _uid: string) {}
  }
  expect(await refusal('express', Wrong)).toContain('has no option "signed"');
});
