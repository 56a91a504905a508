import {
  Body as NestBody,
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Param,
  Post,
  Scope,
  UseGuards,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { File, Path, reply, RerouteModule, Route, RouteBase } from 'nestjs-reroute';
import { ADAPTERS, refusal, serve } from '../../support/app.js';
import { multipart } from '../../support/handler.js';
import { folder, page, servePages } from '../../support/pages.js';

@Injectable()
class Users {
  name = 'real';
}
@Module({ providers: [Users], exports: [Users] })
class UsersModule {}

describe.each(ADAPTERS)('file routes on %s', (adapter) => {
  it.each(['as listed', 'reversed'])('prefer static to dynamic to catch-all, %s', async (order) => {
    const entries = [
      'users/[...rest]',
      'users/[id]',
      'users/me',
      'things/[id]',
      'things/[thingId]/items',
      '(admin)/stats',
      '[a]/x/y',
      '',
    ].map((name) => [`${name}/page.ts`, page(name)]);
    const { get } = await servePages(
      adapter,
      Object.fromEntries(order === 'reversed' ? entries.toReversed() : entries),
    );
    const paths = [
      '/',
      '/users/me',
      '/users/7',
      '/users/a/b%20c',
      '/users/x/y',
      '/things/1',
      '/things/2/items',
      '/stats',
    ];
    expect(await Promise.all(paths.map(async (path) => (await get(path)).body))).toEqual([
      { name: '' },
      { name: 'users/me' },
      { name: 'users/[id]', id: '7' },
      { name: 'users/[...rest]', rest: 'a/b c' },
      { name: 'users/[...rest]', rest: 'x/y' },
      { name: 'things/[id]', id: '1' },
      { name: 'things/[thingId]/items', thingId: '2' },
      { name: '(admin)/stats' },
    ]);
    expect([(await get('/users')).status, (await get('/users/')).status]).toEqual([404, 404]);
  });

  it(`take a folder's name as text`, async () => {
    const names = [
      'a b',
      'café',
      '日本',
      'c++',
      'a:b',
      ':id',
      'a(1)',
      '{x}',
      'v1.0',
      '.well-known',
      '100%',
      '@me',
      'a[b]',
      'x!',
      '$a,b=c;d',
    ];
    const lone = ['*', 'c#', 'why? é'];
    const files = [...names, ...lone.map((name, at) => `${at}/${name}`)];
    const { get } = await servePages(
      adapter,
      Object.fromEntries(
        [...files, ...(adapter === 'node' ? [] : ['[other]', '0/[other]'])].map((name) => [
          `${name}/page.ts`,
          page(name),
        ]),
      ),
    );
    const found = [];
    for (const name of files) {
      const url = new URL('http://127.0.0.1');
      url.pathname = name.replaceAll('%', '%25');
      found.push((await get(url.pathname)).body.name);
    }
    expect(found).toEqual(files);
    for (const path of ['/aXb', '/0/x']) expect(files).not.toContain((await get(path)).body.name);
  });

  it('answer 405 with Allow, also where a dynamic page would take the method', async () => {
    @Controller('users/me')
    class Beside {
      @Post() post() {}
    }
    const { send } = await servePages(
      adapter,
      { 'users/me/page.ts': page('me'), 'users/[id]/page.ts': page('id', ['get', 'delete']) },
      { controllers: [Beside], configure: (app) => void app.setGlobalPrefix('api') },
    );
    expect(await send('PUT', '/api/users/7', { a: 1 })).toMatchObject({
      status: 405,
      headers: { allow: 'DELETE, GET, HEAD' },
      body: { error_code: 'METHOD_NOT_ALLOWED' },
    });
    expect(await send('DELETE', '/api/users/me')).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD, POST' },
    });
    const others = [
      await send('POST', '/api/users/me'),
      await send('HEAD', '/api/users/7'),
      await send('PUT', '/api/other'),
    ];
    expect(others.map(({ status }) => status)).toEqual([201, 200, 404]);
  });

  it('serve each verb and extra endpoints, and keep other methods private', async () => {
    class Page extends RouteBase {
      get() {
        return 'get';
      }
      head() {
        return reply(undefined, 204);
      }
      post() {}
      put() {}
      patch() {}
      delete() {}
      options() {}
      @Route({ method: 'GET', path: 'stats' }) stats() {
        return 'stats';
      }
      @Get(':id/x') x(@Param('id') id) {
        return id;
      }
      secret() {}
    }
    class Files extends RouteBase {
      post(@Path('path') path: string, @Param('path') same, @File('doc') doc) {
        return [path, same, doc.size];
      }
    }
    const { send, get, post } = await servePages(adapter, {
      'a/page.ts': Page,
      'a/[id]/page.ts': page('id'),
      'f/[...path]/page.ts': Files,
    });
    const verbs = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];
    expect(await Promise.all(verbs.map(async (verb) => (await send(verb, '/a')).status))).toEqual([
      200, 204, 201, 200, 200, 200, 200,
    ]);
    expect([
      (await get('/a/stats')).text,
      (await get('/a/5/x')).text,
      (await get('/a/secret')).body.name,
    ]).toEqual(['stats', '5', 'id']);
    expect((await post('/f/a/b', multipart(['doc', new Blob(['abc'])]))).body).toEqual([
      'a/b',
      'a/b',
      3,
    ]);
  });

  it('stand under prefix, which root.ts ignores, with the global prefix on top', async () => {
    class Root extends RouteBase {
      get() {}
      health() {}
    }
    const { statuses } = await servePages(
      adapter,
      { 'root.ts': Root, 'page.ts': page('home'), 'a/page.ts': page('a') },
      {
        options: { prefix: '/v1/' },
        imports: [
          RerouteModule.forFeature({
            routes: folder({ 'b/page.ts': page('b'), 'root.ts': Root }),
            prefix: 'more',
          }),
          RerouteModule.forFeature({ routes: { 'c/page.js': { C: page('c') } } }),
        ],
        configure: (app) => void app.setGlobalPrefix('api'),
      },
    );
    expect(
      await statuses(
        '/api',
        '/api/health',
        '/api/v1',
        '/api/v1/a',
        '/api/more/b',
        '/api/c',
        '/api/a',
      ),
    ).toEqual([200, 200, 200, 200, 200, 200, 404]);
  });

  it('inject, follow request scope, and take overrideProvider', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped extends RouteBase {
      seen = [];
      constructor(
        private users: Users,
        @Inject(REQUEST) private request,
        @Inject('GREETING') private greeting,
      ) {
        super();
      }
      beforeRequest() {
        this.seen.push(this.request.query.n);
      }
      get() {
        return [this.greeting, this.users.name, ...this.seen];
      }
    }
    const Static = page('static');
    const module = RerouteModule.forRootAsync({
      routes: folder({ 'page.ts': Scoped, 's/page.ts': Static }),
      imports: [UsersModule],
      providers: [{ provide: 'GREETING', useValue: 'hi' }],
      useFactory: () => ({}),
    });
    const { get, app } = await serve(adapter, [], {
      module,
      override: (builder) => builder.overrideProvider(Users).useValue({ name: 'fake' }),
    });
    expect([(await get('/?n=1')).body, (await get('/?n=2')).body]).toEqual([
      ['hi', 'fake', '1'],
      ['hi', 'fake', '2'],
    ]);
    expect(app.get(Static)).toBeInstanceOf(Static);
  });
});

describe('a routes folder', () => {
  class Empty extends RouteBase {}
  class WrongName extends RouteBase {
    get(@Path('slug') _slug: string) {}
  }
  class Unfilled extends RouteBase {
    get(_id) {}
  }
  class Untyped extends RouteBase {
    constructor(readonly users) {
      super();
    }
    get() {}
  }
  @Injectable()
  class Needy extends RouteBase {
    constructor(readonly users: Users) {
      super();
    }
  }
  class NeedyPage extends Needy {
    get() {}
  }
  class GuardedHook extends RouteBase {
    @UseGuards({ canActivate: () => false }) beforeRequest() {}
  }
  class Arrow extends RouteBase {
    beforeRequest = () => 'no';
    get() {}
  }

  @Injectable({ scope: Scope.REQUEST })
  class ScopedArrow extends Arrow {}

  it.each([
    [
      { '[id]/page.ts': page(''), '[slug]/page.ts': page('', ['post']) },
      /routes\/\[id\]\/page.ts.* and .*routes\/\[slug\]\/page.ts.* both serve/,
    ],
    [
      { '(a)/x/page.ts': page(''), 'x/page.ts': page('') },
      /\(a\)\/x\/page.ts.* and .*routes\/x\/page.ts/,
    ],
    [{ 'page.ts': page(''), 'root.ts': page('') }, /root.ts.* and .*routes\/page.ts/],
    [{ 'page.ts': class {} }, /^routes\/page.ts: it exports no class/],
    [{ 'page.ts': Empty }, /^routes\/page.ts: Empty has no handler/],
    [{ '[id]/page.ts': WrongName }, /routes\/\[id\]\/page.ts.*has no path parameter "slug"/],
    [{ 'page.ts': Unfilled }, /routes\/page.ts.*nothing would fill its parameter/],
    [
      { 'page.ts': Untyped },
      /^routes\/page.ts: nothing would fill the constructor.*\nAdd @Injectable/,
    ],
    [{ 'page.ts': NeedyPage }, /dependencies of the NeedyPage \(routes\/page.ts\)/],
    [
      { 'page.ts': page(''), 'layout.ts': Needy },
      /dependencies of the Needy \(routes\/layout.ts\)/,
    ],
    [{ 'page.ts': Arrow }, /routes\/page.ts.*beforeRequest as a field/],
    [{ 'page.ts': ScopedArrow }, /beforeRequest as a field/],
    [
      { 'page.ts': page(''), 'layout.ts': GuardedHook },
      /routes\/layout.ts.*enhancers on beforeRequest/,
    ],
    [{ 'layout.ts': page('') }, /^routes\/layout.ts: .*a layout serves no URL/],
    [{ '[user-id]/page.ts': page('') }, /does not name a parameter/],
    [{ '[id]/[id]/page.ts': page('') }, /two parameters named id/],
    [{ '[...all]/x/page.ts': page('') }, /below a catch-all/],
  ])('stops start-up in case %#', async (files, message) => {
    expect(await refusal('express', [], { options: { routes: folder(files) } })).toMatch(message);
  });

  it('reports a page that fails to import, and a folder that is missing', async () => {
    const routes = { './routes/a/page.ts': () => Promise.reject(new Error('boom')) };
    expect(await refusal('express', [], { options: { routes } })).toBe(
      'routes/a/page.ts failed to load: boom',
    );
    expect(
      await refusal('express', [], { options: { routes: new URL('./none', import.meta.url) } }),
    ).toMatch(/none does not exist/);
  });

  it('needs forRoot() beside forFeature()', async () => {
    const module = RerouteModule.forFeature({ routes: folder({ 'page.ts': page('') }) });
    expect(await refusal('express', [], { module })).toContain('needs RerouteModule');
  });

  it('warns of what was surely meant otherwise', async () => {
    class Page extends RouteBase {
      Get() {}
      before_request() {}
      post(@NestBody() _body) {}
    }
    const { logger } = await servePages('express', {
      'page.ts': Page,
      'a/route.ts': page(''),
      'b/admin.layout.ts': page(''),
    });
    expect(logger.at('warn')).toEqual([
      expect.stringMatching(/routes\/page.ts.*Import Body from 'nestjs-reroute'/),
      expect.stringMatching(/^routes\/a\/route.ts is ignored.*page.ts/),
      expect.stringMatching(/admin.layout.ts is ignored.*layout.ts/),
      expect.stringMatching(/^routes\/page.ts: Page.Get\(\) .* get\(\)/),
      expect.stringContaining('Rename it to beforeRequest()'),
    ]);
  });
});
