import {
  type DynamicModule,
  type HttpServer,
  Inject,
  Module,
  type NestModule,
  type OnApplicationShutdown,
  type OnModuleInit,
  Optional,
} from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { App } from './core/model/app.js';
import { Log } from './core/model/log.js';
import type { RoutePlan } from './core/model/route-plan.js';
import { warnOrRefuse, Settings } from './core/model/settings.js';
import type { RerouteUser } from './core/request/request-context.js';
import { aheadOfPasses } from './core/wiring/ahead-of-passes.js';
import { HandlerIndex } from './core/wiring/handler-index.js';
import { Owner } from './core/wiring/instance-owner.js';
import type { ProviderPass } from './core/wiring/provider-pass.js';
import { RoutePass } from './core/wiring/route-pass.js';
import { installFilter } from './errors/install-filter.js';
import { FileRouter } from './file-routing/file-router.js';
import { ROUTES_KINDS, routesModule, type RoutesOptions } from './file-routing/routes-module.js';
import { AppBodies, takesBody } from './input/body/app-bodies.js';
import { planDtoPipes } from './input/params/dto.pipe.js';
import { SwaggerParameters } from './input/params/show-to-swagger.js';
import { joinParsers } from './platform/parsers/body-parsers.js';
import { admitUnparsedBodies } from './platform/parsers/fastify-parsers.js';
import { isInjected, onAdapter } from './platform/nest/nest-container.js';
import { checkAdapter, checkNestKeys } from './platform/use-internals.js';
import { OtherTransports } from './policies/auth/other-transports.js';
import { logEveryRequest } from './policies/logging/request-log.js';
import { warnOfSharedBudgets } from './policies/rate-limit/rate-limit.decorator.js';
import { needsOwnStorage, RateLimiter } from './policies/rate-limit/rate-limiter.js';
import { RerouteLimits } from './policies/rate-limit/reroute-limits.js';
import { settleReturnedFields } from './policies/returns/returns.decorator.js';
import { UNSET_FIX, unsetProtectionsIn } from './policies/route.decorator.js';
import { RerouteHealth } from './reroute-health.js';
import {
  checkModuleOptions,
  OPTIONS,
  type PolicyOptions,
  type RerouteAsyncOptions,
  type RerouteOptions,
  staticOptions,
} from './reroute.options.js';
import { EXPORTED, PROVIDERS } from './reroute.providers.js';
import { Models } from './schema/from/models.js';
import { Telemetry } from './telemetry/telemetry.js';
import { Mistake, runAll } from './util/mistake.js';
import { CALLBACK, checkOptions, LIST } from './util/option-kinds.js';

@Module({})
class RerouteFeatureModule {}

/**
 * Import it once, in the root module.
 * @example @Module({ imports: [RerouteModule.forRoot()] })
 */
@Module({})
export class RerouteModule implements NestModule, OnModuleInit, OnApplicationShutdown {
  private readonly telemetry?: Telemetry;
  private bodies?: AppBodies;
  private attachFailure?: unknown;

  static forRoot<User = RerouteUser>(options: RerouteOptions<User> = {}): DynamicModule {
    const { routes, prefix, imports, providers, ...rest } = options;
    const useFactory = (): PolicyOptions<User> => rest;
    staticOptions.set(useFactory, rest as PolicyOptions<unknown>);
    return RerouteModule.forRootAsync({ routes, prefix, imports, providers, useFactory });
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
      throw new Mistake(
        'forRootAsync() has no useFactory.',
        'Pass a useFactory function that returns the options, or call forRoot().',
      );
    }
    if (!routes && (options.prefix ?? options.providers) !== undefined) {
      throw new Mistake(
        'prefix and providers are for a routes folder.',
        'Add the option "routes", or remove "prefix" and "providers".',
      );
    }
    const read = async (...dependencies: never[]): Promise<PolicyOptions<unknown>> =>
      checkModuleOptions((await useFactory(...dependencies)) as PolicyOptions<unknown>);
    if (staticOptions.has(useFactory)) staticOptions.set(read, staticOptions.get(useFactory)!);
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
      throw new Mistake(
        'forFeature() has no routes.',
        `Pass the folder to mount, such as { routes: new URL('./routes', import.meta.url) }.`,
      );
    }
    return { module: RerouteFeatureModule, imports: [routesModule(options, false)] };
  }

  /** @internal */
  constructor(
    @Optional() @Inject(OPTIONS) private readonly options: RerouteOptions,
    @Optional() private readonly app: App,
    private readonly host: HttpAdapterHost,
    modules: ModulesContainer,
    @Optional() models: Models,
    @Optional() settings: Settings,
  ) {
    if (!app) {
      throw new Mistake('RerouteModule is imported bare.', 'Import RerouteModule.forRoot().');
    }
    if ([...modules.values()].filter(({ metatype }) => metatype === RerouteModule).length > 1) {
      throw new Mistake(
        'RerouteModule.forRoot() is imported twice.',
        'Import it only in the root module. It is global, so other modules do not need to import it.',
      );
    }
    // Without options, their factory has thrown, and Nest is about to say so.
    if (!options) return;
    checkNestKeys();
    if (options.telemetry) this.telemetry = new Telemetry(app);
    aheadOfPasses(
      modules,
      (type, key) => settleReturnedFields(type, key, models),
      new SwaggerParameters(models, settings.limits).record,
    );
    onAdapter(host, (adapter) => {
      try {
        this.attachTo(adapter);
      } catch (error) {
        // Nest announces the adapter through a subject, where a throw would not reach the app's start-up.
        this.attachFailure = error;
      }
    });
  }

  /** Nest calls this when the app is set up, just before it binds the routes. */
  configure(): void {
    if (this.attachFailure) throw this.attachFailure;
    const { app, host, options } = this;
    const routes = this.prepare();
    app.get(FileRouter).prepare(routes, host.httpAdapter);
    for (const key of unsetProtectionsIn(options.defaults)) {
      app
        .get(Log)
        .warn(
          warnOrRefuse(
            app.get(Settings),
            `option "${key}" of defaults is undefined, so it protects nothing.`,
            UNSET_FIX,
          ),
        );
    }
    warnOfSharedBudgets(routes, app.get(Log));
    if (this.bodies) admitUnparsedBodies(host.httpAdapter, this.bodies);
    app.get(OtherTransports).prepare();
    const { errors = true } = options;
    if (errors) installFilter(app, errors === true ? {} : errors);
  }

  onModuleInit(): void {
    const { app } = this;
    if (!app.get(RateLimiter).keepsLedger && isInjected(app.get(ModulesContainer), RerouteLimits)) {
      throw needsOwnStorage('RerouteLimits needs');
    }
    this.telemetry?.start(async () => (await this.app.get(RerouteHealth).check()).stores);
  }

  onApplicationShutdown(): void {
    this.telemetry?.stop?.();
  }

  /** Runs both passes, once, and reports the mistakes of both. */
  private prepare(): readonly RoutePlan[] {
    const { app, options } = this;
    runAll(
      () => app.get(RoutePass).run(planDtoPipes),
      () => (app.get(Owner) as ProviderPass).run(),
    );
    const { routes } = app.get(HandlerIndex);
    const hasLimit = (options.limits?.bodySize ?? options.limits?.depth) !== undefined;
    if (hasLimit || routes.some(takesBody)) {
      this.bodies ??= new AppBodies(app, routes);
    }
    return routes;
  }

  private attachTo(adapter: HttpServer): void {
    const { app } = this;
    const { logRequests } = this.options;
    checkAdapter(adapter);
    this.telemetry?.timeRequests(adapter);
    if (logRequests) logEveryRequest(app, adapter, logRequests === 'failures');
    joinParsers(adapter, () => {
      this.prepare();
      return this.bodies;
    });
  }
}
