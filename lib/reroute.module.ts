import {
  type DynamicModule,
  type HttpServer,
  Inject,
  Module,
  type NestModule,
  type OnApplicationBootstrap,
  Optional,
} from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { App } from './core/model/app.js';
import { Log } from './core/model/log.js';
import { Settings } from './core/model/settings.js';
import type { RerouteUser } from './core/request/request-context.js';
import { Owner } from './core/wiring/instance-owner.js';
import type { ProviderPass } from './core/wiring/provider-pass.js';
import { RoutePass } from './core/wiring/route-pass.js';
import { answerUnknownUrls, installFilter } from './errors/install-filter.js';
import type { ProblemFilter } from './errors/problem.filter.js';
import { FileRouter } from './file-routing/file-router.js';
import { ROUTES_KINDS, routesModule, type RoutesOptions } from './file-routing/routes-module.js';
import { admitUnparsedBodies, installParsers } from './input/body/parsers.js';
import { CurrentRequest } from './policies/auth/current-request.js';
import { logEveryRequest } from './policies/logging/request-log.js';
import { warnOfSharedBudgets } from './policies/rate-limit/rate-limit.decorator.js';
import {
  checkModuleOptions,
  OPTIONS,
  type PolicyOptions,
  type RerouteAsyncOptions,
  type RerouteOptions,
} from './reroute.options.js';
import { EXPORTED, PROVIDERS } from './reroute.providers.js';
import { Mistake } from './util/mistake.js';
import { CALLBACK, checkOptions, LIST } from './util/option-kinds.js';

@Module({})
class RerouteFeatureModule {}

/**
 * Import it once, in the root module.
 * @example @Module({ imports: [RerouteModule.forRoot()] })
 */
@Module({})
export class RerouteModule implements NestModule, OnApplicationBootstrap {
  private filter?: ProblemFilter;

  static forRoot<User = RerouteUser>(options: RerouteOptions<User> = {}): DynamicModule {
    const { routes, prefix, imports, providers, ...rest } = options;
    return RerouteModule.forRootAsync({
      routes,
      prefix,
      imports,
      providers,
      useFactory: () => rest,
    });
  }

  static forRootAsync<User = RerouteUser>(options: RerouteAsyncOptions<User>): DynamicModule {
    const kinds = { ...ROUTES_KINDS, inject: LIST, useFactory: CALLBACK };
    const {
      routes,
      imports = [],
      inject,
      useFactory,
    } = checkOptions('RerouteModule', options, kinds);
    if (!useFactory) {
      throw new Mistake('forRootAsync() has no useFactory.', 'Pass one, or call forRoot().');
    }
    if (!routes && (options.prefix ?? options.providers) !== undefined) {
      throw new Mistake(
        'prefix and providers are for a routes folder.',
        'Add routes, or remove them.',
      );
    }
    const read = async (...dependencies: never[]): Promise<PolicyOptions<unknown>> =>
      checkModuleOptions((await useFactory(...dependencies)) as PolicyOptions<unknown>);
    return {
      module: RerouteModule,
      global: true,
      imports: routes ? [...imports, routesModule({ ...options, routes }, true)] : imports,
      providers: [{ provide: OPTIONS, inject, useFactory: read }, ...PROVIDERS],
      exports: EXPORTED,
    };
  }

  /** Mounts another routes folder. The app needs `forRoot()` too. */
  static forFeature(options: RoutesOptions): DynamicModule {
    if (!checkOptions('forFeature()', options, ROUTES_KINDS).routes) {
      throw new Mistake('forFeature() has no routes.', 'Pass the folder to mount.');
    }
    return { module: RerouteFeatureModule, imports: [routesModule(options, false)] };
  }

  /** @internal */
  constructor(
    @Optional() @Inject(OPTIONS) private readonly options: RerouteOptions,
    @Optional() private readonly app: App,
    private readonly host: HttpAdapterHost,
    modules: ModulesContainer,
  ) {
    if (!app) {
      throw new Mistake('RerouteModule is imported bare.', 'Import RerouteModule.forRoot().');
    }
    if ([...modules.values()].filter(({ metatype }) => metatype === RerouteModule).length > 1) {
      throw new Mistake(
        'RerouteModule.forRoot() is imported twice.',
        'Import it in the root module alone. It is global.',
      );
    }
    // A testing module gets its adapter only after its providers are made.
    host.init$.subscribe(() => host.httpAdapter && this.attachTo(host.httpAdapter));
  }

  /** Nest calls this when the app is set up, just before it binds the routes. */
  configure(): void {
    const { app, host, options } = this;
    const routes = app.get(RoutePass).run();
    app.get(FileRouter).prepare(routes, host.httpAdapter);
    warnOfSharedBudgets(routes, app.get(Log));
    if (routes.some(({ readsBody }) => readsBody)) admitUnparsedBodies(host.httpAdapter, routes);
    const providers = app.get(Owner) as ProviderPass;
    providers.run();
    if (providers.needsRequest) app.get(CurrentRequest).track(host.httpAdapter);
    const { errors = true } = options;
    if (errors) this.filter = installFilter(app, host.httpAdapter, errors === true ? {} : errors);
  }

  onApplicationBootstrap(): void {
    if (this.filter) answerUnknownUrls(this.app, this.host.httpAdapter, this.filter);
  }

  private attachTo(adapter: HttpServer): void {
    const { app } = this;
    if (this.options.logRequests) logEveryRequest(app, adapter);
    // Nest calls this after the app has set its own parsers, and adds only those that are missing.
    const registerParsers = adapter.registerParserMiddleware.bind(adapter);
    adapter.registerParserMiddleware = (prefix?: string, rawBody = false) => {
      const { limits } = app.get(Settings);
      const routes = app.get(RoutePass).run();
      if (limits.bodySize || routes.some(({ readsBody }) => readsBody)) {
        installParsers(adapter, limits, rawBody);
      }
      return registerParsers(prefix, rawBody);
    };
  }
}
