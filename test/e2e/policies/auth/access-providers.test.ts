import { Controller, Get, Injectable, Module, Scope } from '@nestjs/common';
import { LazyModuleLoader, ModuleRef } from '@nestjs/core';
import { Public, Requires } from 'nestjs-reroute';
import { ADAPTERS } from '../../../support/app.js';
import { boot, nothing, unlessStopped } from '../../../support/boot.js';
import { INSTANCE_DECORATORS, instrumenting, POLICIES } from '../../../support/promises.js';

const registered = (provide) => (Type) => ({
  providers: [provide(Type)],
  find: (app) => app.get(Type),
});
const scoped = (scope) => (Type) => ({
  providers: [{ provide: Type, useClass: Type, scope }],
  find: (app) => app.resolve(Type),
});
const lazily = (provide) => (Type) => ({
  async find(app) {
    @Module({ providers: [provide(Type)] })
    class Lazy {}
    return (await app.get(LazyModuleLoader).load(() => Lazy)).get(Type);
  },
});
const asClass = (Type) => Type;
const asFactory = (Type) => ({ provide: Type, useFactory: () => new Type() });

/** Each way in which Nest makes a provider: what the app lists, and how it gets the instance. */
const SOURCES: Record<string, any> = {
  useClass: registered(asClass),
  useFactory: registered(asFactory),
  useValue: registered((Type) => ({ provide: Type, useValue: new Type() })),
  'the request scope': scoped(Scope.REQUEST),
  'the transient scope': scoped(Scope.TRANSIENT),
  'a lazy module': lazily(asClass),
  'a factory in a lazy module': lazily(asFactory),
  'ModuleRef.create': (Type) => ({ find: (app) => app.get(ModuleRef).create(Type) }),
  ...Object.fromEntries(
    Object.entries(INSTANCE_DECORATORS).map(([name, decorate]) => [
      `instrumentation with ${name}`,
      (Type) => ({ ...registered(asClass)(Type), instrument: instrumenting(Type, decorate) }),
    ]),
  ),
};

/** Each kind of class: `(policy, work)` gives it, with a method `remove` unless it names another. */
const CLASSES: Record<string, any> = {
  'a method of its own'(policy, work) {
    @Injectable()
    class Files {
      @policy async remove() {
        return work();
      }
    }
    return { Type: Files };
  },
  'a method that the constructor binds'(policy, work) {
    @Injectable()
    @policy
    class Files {
      constructor() {
        this.remove = this.remove.bind(this);
      }
      async remove() {
        return work();
      }
    }
    return { Type: Files };
  },
  'an override under a policy on the base class'(policy, work) {
    @policy
    class Base {
      async remove() {}
    }
    @Injectable()
    class Files extends Base {
      override async remove() {
        return work();
      }
    }
    return { Type: Files };
  },
  'an override of a method with a policy'(policy, work) {
    class Base {
      @policy async remove() {}
    }
    @Injectable()
    class Files extends Base {
      override async remove() {
        return work();
      }
    }
    return { Type: Files };
  },
  'a new method under a policy on the base class'(policy, work) {
    @policy
    class Base {
      async list() {}
    }
    @Injectable()
    class Files extends Base {
      async remove() {
        return work();
      }
    }
    return { Type: Files };
  },
  'super.remove() from another method'(policy, work) {
    class Base {
      @policy async remove() {
        return work();
      }
    }
    @Injectable()
    class Files extends Base {
      override async remove() {}
      async purge() {
        return super.remove();
      }
    }
    return { Type: Files, method: 'purge' };
  },
  'an async arrow field'(policy, work) {
    @Injectable()
    @policy
    class Files {
      remove = async () => work();
      async list() {}
    }
    return { Type: Files };
  },
};

/** Serves a route that calls the method. A late instance may be refused as it is made. */
async function behindRoute(adapter, { Type, method = 'remove' }, source) {
  const { find, providers = [], instrument } = source(Type);
  let instance;
  @Controller()
  class Door {
    @Get() open() {
      return instance[method]();
    }
  }
  // So that the app tracks the caller even if the class under test comes late.
  @Injectable()
  class Other {
    @Requires() async run() {}
  }
  const metadata = { controllers: [Door], providers: [Other, ...providers], instrument };
  const server = await boot(adapter, metadata);
  instance = await find(server.app);
  return server;
}

// The adapter takes no part in how a provider is made, so the cases take turns on them.
const CASES = Object.keys(SOURCES).map((name, index) => [name, ADAPTERS[index % ADAPTERS.length]]);

describe.each(CASES)('a provider from %s, on %s', (source, adapter) => {
  describe.each(Object.entries(POLICIES))('keeps %s', (_, { declare, holds }) => {
    it.each(Object.entries(CLASSES))('on %s', async (_kind, make) => {
      const work = vi.fn(() => 'removed');
      const starting = behindRoute(adapter, make(declare(), work), SOURCES[source]);
      const server = await unlessStopped(starting, '.remove');
      if (server) await holds(server, '/', work, '.remove');
    });
  });

  it.each(['the base class', 'the subclass'])(
    'closes the override of a @Public() method under a rule on %s',
    async (place) => {
      const work = vi.fn(() => 'removed');
      const on = (name) => (name === place ? Requires('admin') : nothing);
      @on('the base class')
      class Base {
        @Public() async remove() {
          return 'nothing';
        }
      }
      @Injectable()
      @on('the subclass')
      class Files extends Base {
        override async remove() {
          return work();
        }
      }
      const starting = behindRoute(adapter, { Type: Files }, SOURCES[source]);
      const server = await unlessStopped(starting, 'Files.remove');
      if (server) await POLICIES['@Requires'].holds(server, '/', work, 'Files.remove');
    },
  );
});

it.each(ADAPTERS)('an override that calls super is charged once, on %s', async (adapter) => {
  const { declare, holds } = POLICIES['@RateLimit'];
  const work = vi.fn(() => 'removed');
  class Base {
    @declare() async remove() {
      return work();
    }
  }
  @Injectable()
  class Files extends Base {
    override async remove() {
      await Promise.resolve();
      return super.remove();
    }
  }
  await holds(await behindRoute(adapter, { Type: Files }, SOURCES.useClass), '/', work, '.remove');
  expect(work).toHaveBeenCalledOnce();
});
