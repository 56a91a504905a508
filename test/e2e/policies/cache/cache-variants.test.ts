import {
  All,
  Controller,
  Get,
  Header,
  Headers,
  Req,
  Res,
  Version,
  VersioningType,
} from '@nestjs/common';
import { apiKey, Cache, CurrentUser, reply } from 'nestjs-reroute';
import { TARGETS } from '../../../support/targets.js';

const SHARED = { duration: '1m', shared: true } as const;

/** The bodies of GET requests with each of these headers, in two rounds. */
async function twice(get, ...variants) {
  const bodies = [];
  for (const headers of [...variants, ...variants]) bodies.push((await get('/', headers)).text);
  return bodies;
}

describe.each(TARGETS)('the cache on %s keeps apart', (target: string, start) => {
  it('two keys in a header of their own, whose users share an id', async () => {
    @Controller()
    class Me {
      @Get() @Cache('1m') find(@CurrentUser() user) {
        return user.tenant;
      }
    }
    const keys = { n: { id: 1, tenant: 'north' }, s: { id: 1, tenant: 'south' } };
    const options = { auth: { authenticators: [apiKey({ header: 'X-Token', keys })] } };
    const { get } = await start(Me, { options });
    const bodies = await twice(get, { 'x-token': 'n' }, { 'x-token': 's' });
    expect(bodies).toEqual(['north', 'south', 'north', 'south']);
    const { headers } = await get('/', { 'x-token': 'n' });
    expect(headers['x-cache']).toBe('HIT');
    expect(headers.vary).toMatch(/x-token/i);
  });

  // Fastify has chosen the route before any middleware runs.
  if (!target.startsWith('fastify')) {
    it.each([
      ['path', ':tenant/home', (tenant) => `/${tenant}/home`],
      ['query', '', (tenant) => `/?tenant=${tenant}`],
    ])('two tenants that middleware writes into the %s of request.url', async (_, path, urlOf) => {
      @Controller()
      class Home {
        @Get(path) @Cache(SHARED) find(@Req() request) {
          return request.url;
        }
      }
      const rewrite = (request, _response, next) => {
        request.url = urlOf(request.headers['x-tenant']);
        next();
      };
      const { get } = await start(Home, { configure: (app) => void app.use(rewrite) });
      const bodies = await twice(get, { 'x-tenant': 'north' }, { 'x-tenant': 'south' });
      expect(bodies).toEqual(['north', 'south', 'north', 'south'].map(urlOf));
    });
  }

  it.each<[string, any, any]>([
    ['header', { type: VersioningType.HEADER, header: 'X-Version' }, (v) => ({ 'x-version': v })],
    [
      'media type',
      { type: VersioningType.MEDIA_TYPE, key: 'v=' },
      (v) => ({ accept: `application/json;v=${v}` }),
    ],
    [
      'custom',
      { type: VersioningType.CUSTOM, extractor: ({ headers }) => headers['x-client'] ?? '' },
      (v) => ({ 'x-client': v }),
    ],
  ])('two %s versions of one handler', async (_, versioning, asking) => {
    const [name] = Object.keys(asking('1'));
    let runs = 0;
    @Controller()
    class Api {
      @Get() @Version(['1', '2']) @Cache(SHARED) find(@Req() request) {
        runs++;
        return request.headers[name].at(-1);
      }
    }
    const configure = (app) => void app.enableVersioning(versioning);
    const { get } = await start(Api, { configure });
    expect(await twice(get, asking('1'), asking('2'))).toEqual(['1', '2', '1', '2']);
    expect(runs).toBe(2);
  });

  describe('two languages', () => {
    const LANGUAGES = [{ 'accept-language': 'de' }, { 'accept-language': 'fr' }];
    const languageOf = (request) => request.headers['accept-language'];
    const varying = (_request, response, next) => {
      response.setHeader('Vary', 'Accept-Language');
      next();
    };

    @Controller()
    class ByDecorator {
      @Get() @Cache(SHARED) @Header('Vary', 'Accept-Language') find(@Req() request) {
        return languageOf(request);
      }
    }
    @Controller()
    class ByReply {
      @Get() @Cache(SHARED) find(@Req() request) {
        return reply(languageOf(request), 200, { Vary: 'Origin, accept-language' });
      }
    }
    @Controller()
    class ByResponse {
      @Get() @Cache(SHARED) find(@Req() request, @Res({ passthrough: true }) response) {
        response.header('Vary', 'Accept-Language');
        return languageOf(request);
      }
    }
    @Controller()
    class ByStar {
      @Get() @Cache(SHARED) find(@Req() request) {
        return reply(languageOf(request), 200, { Vary: '*' });
      }
    }
    @Controller()
    class Silent {
      @Get() @Cache(SHARED) find(@Req() request) {
        return languageOf(request);
      }
    }
    @Controller()
    class AllHeaders {
      @Get() @Cache(SHARED) find(@Headers() headers) {
        return headers['accept-language'];
      }
    }

    it.each<[string, any, any?]>([
      ['@Header sets Vary', ByDecorator],
      ['reply() sets Vary', ByReply],
      ['the handler sets Vary on the response', ByResponse],
      ['Vary is *', ByStar],
      ['middleware sets Vary', Silent, { configure: (app) => void app.use(varying) }],
      ['the handler declares all headers', AllHeaders],
    ])('when %s', async (_, Type, setup) => {
      const { get } = await start(Type, setup);
      expect(await twice(get, ...LANGUAGES)).toEqual(['de', 'fr', 'de', 'fr']);
    });

    it('that are asked for at once', async () => {
      const { get } = await start(ByReply);
      const answers = await Promise.all([...LANGUAGES, ...LANGUAGES].map((each) => get('/', each)));
      expect(answers.map(({ text }) => text)).toEqual(['de', 'fr', 'de', 'fr']);
    });
  });

  it.each([
    ['@Get', Get],
    ['@All', All],
  ])('an empty answer to HEAD and the GET after it, under %s', async (_, Verb) => {
    @Controller()
    class Report {
      @Verb() @Cache(SHARED) find(@Req() request) {
        return request.method === 'HEAD' ? undefined : { rows: 3 };
      }
    }
    const { get, send } = await start(Report);
    expect((await send('HEAD', '/')).status).toBe(200);
    expect([(await get('/')).body, (await get('/')).body]).toEqual([{ rows: 3 }, { rows: 3 }]);
  });
});
