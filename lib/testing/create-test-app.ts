import type { INestApplication, InjectionToken, ModuleMetadata } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type * as testing from '@nestjs/testing';
import { Clock } from '../util/clock.js';
import { CALLBACK, checkOptions, either, kind, withMethod } from '../util/option-kinds.js';
import {
  type AdapterName,
  ADAPTERS,
  importPeer,
  isInstalled,
  type Peer,
} from '../util/optional-peer.js';
import {
  PLATFORM_EXPRESS,
  PLATFORM_FASTIFY,
  PLATFORM_NODE,
  TESTING,
} from '../util/peers/testing.cjs';
import { type Duration, parseDuration } from '../util/units.js';
import { isObject } from '../util/values.js';

/** The options of `createTestApp()`. */
export interface TestAppOptions {
  /** Values in place of providers, or a function that gets Nest's builder and may be async. Default: none. */
  override?:
    | ReadonlyArray<{ provide: InjectionToken; useValue: unknown }>
    | ((builder: testing.TestingModuleBuilder) => unknown);
  /** The HTTP adapter. Default: the first of `'express'`, `'fastify'` and `'node'` that is installed. */
  adapter?: AdapterName | AbstractHttpAdapter;
  /** Runs before the app starts, for what `main.ts` does, such as `setGlobalPrefix`. Default: none. */
  setup?(app: INestApplication): unknown;
}

/** A running app, as `createTestApp()` returns it. */
export interface TestApp {
  /** The Nest application, for `app.get()`. */
  readonly app: INestApplication;
  /** The global `fetch`, with paths relative to the app. */
  readonly fetch: (path: string, init?: RequestInit) => Promise<Response>;
  /** Moves limits, cache lifetimes and idempotency records forward. Deadlines, pauses and `Date` keep real time. */
  readonly clock: { advance(duration: Duration): void };
  /** Stops the app. Call it when the test ends. */
  readonly close: () => Promise<void>;
}

/**
 * Starts an app on a free loopback port.
 * @example const { fetch, clock, close } = await createTestApp({ imports: [AppModule] });
 */
export async function createTestApp(
  metadata: ModuleMetadata,
  options: TestAppOptions = {},
): Promise<TestApp> {
  const {
    override = [],
    adapter,
    setup,
  } = checkOptions('createTestApp()', options, {
    override: either(
      kind(
        'a list of { provide, useValue }',
        (value) =>
          Array.isArray(value) && value.every((each) => isObject(each) && 'useValue' in each),
      ),
      CALLBACK,
    ),
    adapter: either(
      kind(
        `'express', 'fastify', 'node'`,
        (value) => typeof value === 'string' && Object.hasOwn(ADAPTERS, value),
      ),
      withMethod('getType', 'an adapter'),
    ),
    setup: CALLBACK,
  });
  const { Test } = await importPeer(TESTING, 'createTestApp()');
  const builder = Test.createTestingModule(metadata);
  if (typeof override === 'function') await override(builder);
  else {
    for (const { provide, useValue } of override) {
      builder.overrideProvider(provide).useValue(useValue);
    }
  }

  const server = typeof adapter === 'object' ? adapter : await adapterNamed(adapter);
  const app = (await builder.compile()).createNestApplication(server, {
    forceCloseConnections: true,
  });
  try {
    await setup?.(app);
    await app.listen(0, '127.0.0.1');
  } catch (error) {
    await app.close().catch(() => {});
    throw error;
  }
  const url = await app.getUrl();
  return {
    app,
    fetch: (path, init) => fetch(new URL(path, url), init),
    clock: {
      advance(duration) {
        app.get(Clock).offset += parseDuration(duration, 'the duration of clock.advance()');
      },
    },
    close: () => app.close(),
  };
}

const PLATFORMS: Record<AdapterName, Peer> = {
  express: PLATFORM_EXPRESS,
  fastify: PLATFORM_FASTIFY,
  node: PLATFORM_NODE,
};

async function adapterNamed(wanted?: AdapterName): Promise<AbstractHttpAdapter> {
  const names = Object.keys(ADAPTERS) as AdapterName[];
  const name = wanted ?? names.find((each) => isInstalled(PLATFORMS[each])) ?? 'express';
  const platform = await importPeer(PLATFORMS[name], 'createTestApp()');
  return new (platform as Record<string, new () => AbstractHttpAdapter>)[ADAPTERS[name]]();
}
