import { SkipThrottle } from '@nestjs/throttler';
import {
  Controller,
  ForbiddenException,
  Get,
  Inject,
  Injectable,
  Module,
  Next,
  Redirect,
  Scope,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Path, Public, Query, RateLimit, reply, Requires, Route, RouteBase } from 'nestjs-reroute';
import { ADAPTERS } from '../../../support/app.js';
import { boot, complaints, nothing, unlessStopped } from '../../../support/boot.js';
import { failures } from '../../../support/handler.js';
import {
  around,
  copyMetadata,
  expectDenial,
  INSTANCE_DECORATORS,
  instrumenting,
  POLICIES,
} from '../../../support/promises.js';
import { A, B } from '../../../support/users.js';

@Injectable({ scope: Scope.REQUEST })
class PerRequest {}

class Refusing extends RouteBase {
  override beforeRequest() {
    throw new ForbiddenException('from the hook');
  }
}

const GUARDS = {
  ...POLICIES,
  beforeRequest: {
    Base: Refusing,
    declare: () => nothing,
    async holds({ get, logger }, path, work, label) {
      const answer = await get(path);
      expect(work, 'the method ran without its hook').not.toHaveBeenCalled();
      if (!answer.text.includes('from the hook')) expectDenial(answer, complaints(logger, label));
    },
  },
};

const bind = (self) => (self.list = self.list.bind(self));
const trace = (self) => (self.list = copyMetadata(self.list, around(self.list)));
const traced: any = (_, __, descriptor) => {
  descriptor.value = copyMetadata(descriptor.value, around(descriptor.value));
};
const { REQUEST, TRANSIENT } = Scope;

/** Ways in which Nest comes to call something else than the function that was decorated. */
const WAYS: Record<string, any> = {
  'a singleton binds the handler': { construct: bind },
  'a request-scoped controller binds the handler': { scope: REQUEST, construct: bind },
  'a transient controller binds the handler': { scope: TRANSIENT, construct: bind },
  'a request-scoped dependency comes with a bound handler': { scoped: true, construct: bind },
  'a request-scoped controller wraps the handler with its metadata': {
    scope: REQUEST,
    construct: trace,
  },
  'another decorator wraps the handler': { onMethod: traced },
  'the prototype is wrapped after start-up': {
    scope: REQUEST,
    later: ({ prototype }) => trace(prototype),
  },
  'the prototype is wrapped after start-up, without its metadata': {
    scope: REQUEST,
    later: ({ prototype }) => (prototype.list = around(prototype.list)),
  },
  ...Object.fromEntries(
    Object.entries(INSTANCE_DECORATORS).flatMap(([name, decorate]) => [
      [`a singleton is instrumented with ${name}`, { decorate }],
      [`a request-scoped controller is instrumented with ${name}`, { decorate, scope: REQUEST }],
    ]),
  ),
};

describe.each(ADAPTERS)('on %s', (adapter) => {
  describe.each(Object.entries(GUARDS))('%s holds', (_, { Base = Object, declare, holds }: any) => {
    it.each(Object.entries(WAYS))('when %s', async (_way, way) => {
      const { scope, scoped, construct, decorate, later, onMethod = nothing } = way;
      const work = vi.fn(() => []);
      @Controller({ scope })
      @declare()
      class Reports extends Base {
        constructor(@Inject('dependency') _dependency) {
          super();
          construct?.(this);
        }
        @onMethod @Get() list() {
          return work();
        }
      }
      const starting = boot(adapter, {
        controllers: [Reports],
        providers: [{ provide: 'dependency', useClass: scoped ? PerRequest : class {} }],
        instrument: decorate && instrumenting(Reports, decorate),
      });
      const server = await unlessStopped(starting, 'Reports.list');
      if (!server) return;
      later?.(Reports);
      await holds(server, '/', work, 'Reports.list');
    });
  });

  it('a request-scoped controller that binds its handler asks a stranger to sign in', async () => {
    @Controller({ scope: REQUEST })
    @Requires('admin')
    class Reports {
      constructor() {
        this.list = this.list.bind(this);
      }
      @Get() list() {
        return [];
      }
    }
    const { get } = await boot(adapter, { controllers: [Reports] });
    expect((await get('/')).status).toBe(401);
  });

  describe('what a parent lifts', () => {
    function family({ onParent = nothing, onMethod = nothing, onChild = nothing }) {
      @onParent
      class Parent {
        @Get('list') @onMethod list() {
          return 'some';
        }
      }
      @Controller('changed')
      @onChild
      class Changed extends Parent {
        @Get('all') override list() {
          return 'all';
        }
      }
      @Controller('same')
      @onChild
      class Same extends Parent {}
      @Controller('grandchild')
      class Grandchild extends Changed {}
      return boot(adapter, { controllers: [Changed, Same, Grandchild] });
    }

    describe.each(['onChild', 'onParent'])('under a policy %s', (place) => {
      it.each([
        ['@Public()', Public],
        ['auth: false', () => Route({ auth: false })],
      ])('with %s is closed again on an override', async (_, lift) => {
        const { statuses } = await family({ [place]: Requires('admin'), onMethod: lift() });
        expect(await statuses('/same/list')).toEqual([200]);
        expect(await statuses('/changed/all', '/grandchild/all')).toEqual([401, 401]);
        expect(await statuses(['/changed/all', B], ['/changed/all', A])).toEqual([403, 200]);
      });

      it.each([
        ['@SkipThrottle()', () => SkipThrottle()],
        ['rateLimit: false', () => Route({ rateLimit: false })],
      ])('with %s is limited again on an override', async (_, lift) => {
        const { statuses } = await family({ [place]: RateLimit('1/min'), onMethod: lift() });
        expect(await statuses('/same/list', '/same/list')).toEqual([200, 200]);
        expect(await statuses('/changed/all', '/changed/all')).toEqual([200, 429]);
      });
    });

    it(`on its class does not lift a subclass's rule`, async () => {
      const { statuses } = await family({ onParent: Public(), onChild: Requires('admin') });
      expect(await statuses('/same/list', '/changed/all')).toEqual([401, 401]);
    });

    it('differs from a rule, which an override keeps', async () => {
      const { statuses } = await family({ onMethod: Requires('admin') });
      expect(await statuses('/same/list', '/changed/all')).toEqual([401, 401]);
    });
  });

  describe.each(['DEFAULT', 'REQUEST'])('one controller in two modules, in scope %s', (scope) => {
    function mounted(hook) {
      @Controller({ scope: Scope[scope] })
      class Shop extends RouteBase {
        constructor(@Inject('name') readonly name) {
          super();
        }
        @Get() list() {
          if (hook === 'onError') throw new ForbiddenException();
          return { handler: this.name };
        }
      }
      Shop.prototype[hook] = function (this: Shop) {
        return { hook: this.name };
      };
      const mounts = ['north', 'south'].map((path) => {
        @Module({ controllers: [Shop], providers: [{ provide: 'name', useValue: path }] })
        class Branch {}
        return { path, module: Branch };
      });
      const imports = [...mounts.map(({ module }) => module), RouterModule.register(mounts)];
      return boot(adapter, { imports });
    }

    it.each(['beforeRequest', 'afterRequest', 'onError'])(
      `runs each mount's own %s`,
      async (hook) => {
        const { get } = await mounted(hook);
        expect([(await get('/north')).body, (await get('/south')).body]).toEqual([
          { hook: 'north' },
          { hook: 'south' },
        ]);
      },
    );
  });

  describe('a @Redirect route', () => {
    @Controller()
    class Links extends RouteBase {
      override beforeRequest({ query }) {
        return query.refuse && reply({ error: 'Name a tenant' }, 400);
      }
      override onError() {
        return reply({ error: 'No such link' }, 404);
      }
      @Get() @Redirect('/elsewhere') follow(@Query('fail', { default: false }) fail: boolean) {
        if (fail) throw new Error('lost');
      }
    }

    it.each([
      ['beforeRequest', '/?refuse=1', 400, 'Name a tenant'],
      ['onError', '/?fail=true', 404, 'No such link'],
    ])('sends the answer of %s in place of the redirect', async (_, path, status, error) => {
      const { get } = await boot(adapter, { controllers: [Links] });
      expect(await get('/')).toMatchObject({ status: 302, headers: { location: '/elsewhere' } });
      const answer = await get(path);
      expect([answer.status, answer.body, answer.headers.location]).toEqual([
        status,
        { error },
        undefined,
      ]);
    });
  });
});

// Fastify gives a handler no `next`.
const WITH_NEXT = ADAPTERS.filter((adapter) => adapter !== 'fastify');

describe.each(WITH_NEXT)('a handler that is reached by next() on %s', (adapter) => {
  @Controller()
  @Route({})
  class First {
    @Get(':id') pass(@Path('id') _id: string, @Query('page') _page: string, @Next() next) {
      next();
    }
  }

  it('gets its own checked parameters', async () => {
    @Controller()
    class Second {
      @Get(':slug') find(@Query('page', { type: 'int' }) page, @Path('slug') slug: string) {
        return { slug, page };
      }
    }
    const { get } = await boot(adapter, { controllers: [First, Second] });
    expect((await get('/intro?page=2')).body).toEqual({ slug: 'intro', page: 2 });
    expect(failures(await get('/intro?page=two'))).toEqual([expect.stringContaining('query page')]);
  });

  it.each(Object.entries(GUARDS))('keeps its own %s', async (_, guard: any) => {
    const { Base = Object, declare, holds } = guard;
    const work = vi.fn(() => []);
    @Controller()
    @declare()
    class Second extends Base {
      @Get(':slug') find() {
        return work();
      }
    }
    const server = await boot(adapter, { controllers: [First, Second] });
    await holds(server, '/intro?page=2', work, 'Second.find');
  });
});
