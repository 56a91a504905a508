import {
  type DynamicModule,
  Inject,
  Module,
  type NestModule,
  type OnApplicationBootstrap,
} from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { App } from './core/app.js';
import { Log } from './core/log.js';
import { Mistake } from './core/mistake.js';
import { CALLBACK, checkOptions, LIST } from './core/options.js';
import type { RerouteUser } from './core/request-context.js';
import { RoutePass } from './core/route-pass.js';
import { answerUnknownUrls, installFilter } from './errors/install-filter.js';
import type { ProblemFilter } from './errors/problem.filter.js';
import { warnOfSharedBudgets } from './rate-limit/rate-limit.decorator.js';
import {
  checkModuleOptions,
  OPTIONS,
  type RerouteAsyncOptions,
  type RerouteOptions,
} from './reroute.options.js';
import { EXPORTED, PROVIDERS } from './reroute.providers.js';

/**
 * Import it once, in the root module.
 * @example @Module({ imports: [RerouteModule.forRoot()] })
 */
@Module({})
export class RerouteModule implements NestModule, OnApplicationBootstrap {
  private filter?: ProblemFilter;

  static forRoot<User = RerouteUser>(options: RerouteOptions<User> = {}): DynamicModule {
    return RerouteModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync<User = RerouteUser>(options: RerouteAsyncOptions<User>): DynamicModule {
    const kinds = { imports: LIST, inject: LIST, useFactory: CALLBACK };
    const { imports, inject, useFactory } = checkOptions('forRootAsync()', options, kinds);
    if (!useFactory) {
      throw new Mistake('forRootAsync() has no useFactory.', 'Pass one, or call forRoot().');
    }
    const read = async (...dependencies: never[]): Promise<RerouteOptions<unknown>> =>
      checkModuleOptions((await useFactory(...dependencies)) as RerouteOptions<unknown>);
    return {
      module: RerouteModule,
      global: true,
      imports,
      providers: [{ provide: OPTIONS, inject, useFactory: read }, ...PROVIDERS],
      exports: EXPORTED,
    };
  }

  /** @internal */
  constructor(
    @Inject(OPTIONS) private readonly options: RerouteOptions,
    private readonly app: App,
    private readonly host: HttpAdapterHost,
    modules: ModulesContainer,
  ) {
    if ([...modules.values()].filter(({ metatype }) => metatype === RerouteModule).length > 1) {
      throw new Mistake(
        'RerouteModule.forRoot() is imported twice.',
        'Import it in the root module alone. It is global.',
      );
    }
  }

  /** Nest calls this when the app is set up, just before it binds the routes. */
  configure(): void {
    const { app, host, options } = this;
    const routes = app.get(RoutePass).run();
    warnOfSharedBudgets(routes, app.get(Log));
    const { errors = true } = options;
    if (errors) this.filter = installFilter(app, host.httpAdapter, errors === true ? {} : errors);
  }

  onApplicationBootstrap(): void {
    if (this.filter) answerUnknownUrls(this.app, this.host.httpAdapter, this.filter);
  }
}
