import {
  Controller,
  Get,
  Injectable,
  Res,
  SetMetadata,
  Sse,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { SseStream } from '@nestjs/core/router/sse-stream.js';
import {
  Cache,
  Consumes,
  Public,
  Query,
  RateLimit,
  reply,
  Requires,
  ResourceNotFoundException,
  RouteBase,
  Timeout,
} from 'nestjs-reroute';
import { of } from 'rxjs';
import { ADAPTERS, serve } from '../../../support/app.js';
import { page, servePages } from '../../../support/pages.js';
import { A, auth, B } from '../../../support/users.js';

@Injectable()
class Trail {
  steps = [];
}

function layer(name) {
  @Injectable()
  class Layer extends RouteBase {
    constructor(readonly trail: Trail) {
      super();
    }
    async beforeRequest({ query }) {
      this.trail.steps.push(`before ${name}`);
      return query.stop === name ? reply({ stoppedBy: name }, 202) : null;
    }
    afterRequest(body) {
      this.trail.steps.push(`after ${name}`);
      return name === 'inner' ? undefined : { [name]: body };
    }
    async onError(_, { query }) {
      this.trail.steps.push(`error ${name}`);
      if (query.catch === name) {
        return query.status ? reply({ caughtBy: name }, +query.status) : { caughtBy: name };
      }
    }
  }
  return Layer;
}

class Layered extends layer('page') {
  @Cache('1m') get(@Query('n', { default: 0 }) n: number) {
    this.trail.steps.push('handler');
    if (n) throw new ResourceNotFoundException('Thing', n);
    return { n };
  }
  @Consumes('text/csv') post() {}
  @Timeout('5ms') put() {
    return new Promise(() => {});
  }
}

/** Older versions of Nest send an event stream's headers before any interceptor runs. */
const STREAMS_AT_ONCE = !('commitHeaders' in SseStream.prototype);

describe.each(ADAPTERS)('hooks and layouts on %s', (adapter) => {
  async function layered() {
    const files = {
      'layout.ts': layer('outer'),
      'a/layout.ts': layer('inner'),
      'a/b/page.ts': Layered,
    };
    const server = await servePages(adapter, files, { options: { providers: [Trail] } });
    return { ...server, steps: () => server.app.get(Trail).steps.splice(0).join(', ') };
  }

  it('wrap the page, outermost first, on cache hits too', async () => {
    const { get, steps } = await layered();
    expect((await get('/a/b')).body).toEqual({ outer: { page: { n: 0 } } });
    expect(steps()).toBe(
      'before outer, before inner, before page, handler, after page, after inner, after outer',
    );
    expect((await get('/a/b')).body).toEqual({ outer: { page: { n: 0 } } });
    expect(steps()).toBe(
      'before outer, before inner, before page, after page, after inner, after outer',
    );
  });

  it('answer at once from beforeRequest', async () => {
    const { get, steps } = await layered();
    expect(await get('/a/b?stop=inner')).toMatchObject({
      status: 202,
      body: { stoppedBy: 'inner' },
    });
    expect(steps()).toBe('before outer, before inner');
  });

  it('pass an error outwards until one answers', async () => {
    const { get, send, steps } = await layered();
    expect(await get('/a/b?n=1&catch=inner')).toMatchObject({
      status: 404,
      body: { caughtBy: 'inner' },
    });
    expect(steps()).toMatch(/handler, error page, error inner$/);
    expect((await get('/a/b?n=1')).body.error_code).toBe('RESOURCE_NOT_FOUND');
    const answers = [
      await get('/a/b?n=1&catch=page&status=400'),
      await get('/a/b?n=x&catch=page'),
      await send('POST', '/a/b?catch=page', {}),
      await send('PUT', '/a/b?catch=page'),
    ];
    expect(answers.map(({ status, body }) => `${status} ${body.caughtBy}`)).toEqual([
      '400 page',
      '422 page',
      '415 page',
      '408 page',
    ]);
  });

  it('cover a group once, and nothing beside it', async () => {
    const seen = [];
    @Requires('admin')
    @RateLimit('2/min', { perIp: false })
    class Admin extends RouteBase {
      beforeRequest({ user }) {
        seen.push(user.id);
      }
    }
    class Login extends RouteBase {
      @Public() get() {}
    }
    const Shared = page('shared');
    const files = {
      '(admin)/layout.ts': Admin,
      '(admin)/a/b/page.ts': Shared,
      '(admin)/login/page.ts': Login,
      '(public)/c/page.ts': Shared,
    };
    const { statuses } = await servePages(adapter, files, { options: { auth } });
    expect(
      await statuses('/a/b', ['/a/b', B], ['/a/b', A], ['/a/b', A], ['/a/b', A], '/c', [
        '/login',
        B,
      ]),
    ).toEqual([401, 403, 200, 200, 429, 200, 200]);
    expect(seen).toEqual(['a', 'a', 'b']);
    const other = await servePages(adapter, { 'a/b/page.ts': Shared });
    expect(await other.statuses('/a/b')).toEqual([200]);
  });

  it(`carry Nest's enhancers and metadata to their pages`, async () => {
    const steps = [];
    @Injectable()
    class ZoneGuard {
      constructor(private reflector: Reflector) {}
      canActivate(context) {
        return steps.push(`zone ${this.reflector.get('zone', context.getClass())}`) > 0;
      }
    }
    @UseGuards(ZoneGuard)
    @SetMetadata('zone', 'a')
    @UseInterceptors({ intercept: (_, next) => (steps.push('interceptor'), next.handle()) })
    class Layout extends RouteBase {}
    @UseGuards({ canActivate: () => steps.push('page') > 0 })
    class Page extends RouteBase {
      get() {}
    }
    await (await servePages(adapter, { 'layout.ts': Layout, 'page.ts': Page })).get('/');
    expect(steps).toEqual(['zone a', 'page', 'interceptor']);
  });

  it('work on an ordinary controller, also where the handler writes its own response', async () => {
    @Controller()
    class Ordinary extends RouteBase {
      beforeRequest({ query }) {
        return query.stop && reply({ stopped: true }, 403);
      }
      @Get('plain') plain() {}
      @Get('own') own(@Res() response) {
        response.send('own');
      }
      @Sse('events') events() {
        return of({ data: 'x' });
      }
    }
    const { get, logger } = await serve(adapter, Ordinary);
    for (const path of ['/plain', '/own', '/events']) {
      expect(await get(`${path}?stop=1`), path).toMatchObject(
        path === '/events' && STREAMS_AT_ONCE
          ? { status: 200, text: '\nevent: error\nid: 1\ndata: {"stopped":true}\n\n' }
          : { status: 403, body: { stopped: true } },
      );
      expect((await get(path)).status).toBe(200);
    }
    expect(logger.at('error')).toEqual([]);
  });
});
