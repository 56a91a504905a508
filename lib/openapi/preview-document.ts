// Builds the OpenAPI document without starting the app.
import type { Type, VersioningOptions } from '@nestjs/common';
import {
  type AbstractHttpAdapter,
  ApplicationConfig,
  ExternalContextCreator,
  InitializeOnPreviewAllowlist,
  ModuleRef,
  ModulesContainer,
  NestFactory,
  RouterModule,
} from '@nestjs/core';
import { AppDefaults } from '../core/model/app-defaults.js';
import { App } from '../core/model/app.js';
import { Log } from '../core/model/log.js';
import { Auth } from '../core/request/authentication.js';
import { HandlerIndex } from '../core/wiring/handler-index.js';
import { RoutePass } from '../core/wiring/route-pass.js';
import { controllersOf } from '../platform/nest/nest-container.js';
import { RerouteModule } from '../reroute.module.js';
import { staticOptionsOf } from '../reroute.options.js';
import { Models } from '../schema/from/models.js';
import { ADAPTERS, isInstalled, loadPeer } from '../util/optional-peer.js';
import { PLATFORM_EXPRESS, PLATFORM_FASTIFY, PLATFORM_NODE } from '../util/peers/testing.cjs';
import { type DocsOptions, makeDocument } from './setup-docs.js';

const QUIET = { logger: false, abortOnError: false } as const;

/** What `main.ts` would have set. */
interface Setup extends DocsOptions {
  prefix?: string;
  versioning?: VersioningOptions;
}

interface Previewed {
  document: object;
  /** False under `forRootAsync()`, whose factory is not run. */
  seesOptions: boolean;
}

/** For `reroute openapi`. Nest's preview mode makes no provider, and so opens no port or database. */
export async function previewDocument(
  root: Type,
  { prefix, versioning, ...info }: Setup,
): Promise<Previewed> {
  // Its constructor is what gives modules their paths.
  InitializeOnPreviewAllowlist.add(RouterModule);
  const app = await NestFactory.create(root, anyAdapter(), { ...QUIET, preview: true });
  if (prefix) app.setGlobalPrefix(prefix);
  if (versioning) app.enableVersioning(versioning);
  const [modules, config] = [app.get(ModulesContainer), app.get(ApplicationConfig)];
  const options = staticOptionsOf(modules);

  // Planning a route needs our providers. These are made without the options that name a store.
  const { auth, defaults, errors, limits, rateLimit } = options ?? {};
  const ours = await NestFactory.createApplicationContext(
    RerouteModule.forRoot({
      auth,
      defaults,
      limits,
      rateLimit: { ...rateLimit, storage: undefined },
    }),
    QUIET,
  );
  const own = ours.get(App);
  own.get(Models).controllers = () => controllersOf(modules);
  const routes = new RoutePass(
    own,
    own.get(HandlerIndex),
    modules,
    config,
    own.get(Log),
    own.get(AppDefaults),
    own.get(ModuleRef),
    own.get(ExternalContextCreator),
  ).plan();
  const document = makeDocument(app, { routes, config, errors, auth: own.get(Auth) }, info);
  await ours.close();
  return { document, seesOptions: options !== undefined };
}

/** Swagger needs one, though it never listens. */
function anyAdapter(): AbstractHttpAdapter {
  const platforms = [
    [PLATFORM_EXPRESS, ADAPTERS.express],
    [PLATFORM_FASTIFY, ADAPTERS.fastify],
    [PLATFORM_NODE, ADAPTERS.node],
  ] as const;
  const [peer, name] = platforms.find(([each]) => isInstalled(each)) ?? platforms[0];
  const platform = loadPeer<unknown>(peer, 'reroute openapi');
  return new (platform as Record<string, new () => AbstractHttpAdapter>)[name]();
}
