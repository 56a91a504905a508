import {
  type DynamicModule,
  Module,
  type ModuleMetadata,
  type OnModuleInit,
  Optional,
  type Provider,
  type Type,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { App } from '../core/model/app.js';
import { Log } from '../core/model/log.js';
import { mounts } from '../core/model/page-mount.js';
import { registerAs, rename } from '../platform/nest/nest-container.js';
import { subclass } from '../util/classes.js';
import { at, mapAll } from '../util/mistake.js';
import { either, kind, LIST, TEXT } from '../util/option-kinds.js';
import { isRecord } from '../util/values.js';
import {
  checkLayout,
  looseFunctions,
  misspelledMethods,
  mountPage,
  needlessController,
} from './mount-page.js';
import { loadRouteFile, type RouteFile } from './route-class.js';
import { patternOf, segmentsOfFolders, segmentsOfPattern } from './segments.js';
import { listSources, preload, type RouteSource, type SourceFile } from './sources.js';

/** The module's options for file routing. */
export interface RoutesOptions {
  /** The folder, as `new URL('./routes', import.meta.url)`, or an `import.meta.glob` map. */
  routes: RouteSource;
  /** What the folder's URLs begin with. Default: nothing. */
  prefix?: string;
  /** Modules whose exports the pages and layouts may inject. Default: none. */
  imports?: ModuleMetadata['imports'];
  /** Providers for the pages and layouts. Default: none. */
  providers?: ModuleMetadata['providers'];
}

export const ROUTES_KINDS = {
  routes: either(TEXT, kind('a URL, or a map from import.meta.glob', isRecord)),
  prefix: kind('a path', (value) => typeof value === 'string'),
  imports: LIST,
  providers: LIST,
};

/** The module that holds a folder's pages. `withRoot` also mounts a `root.ts` beside the folder. */
export function routesModule(options: RoutesOptions, withRoot: boolean): Promise<DynamicModule> {
  const loading = load(options, withRoot);
  // Nest awaits it when an app is made, which may be much later.
  loading.catch(() => {});
  return loading;
}

async function load(options: RoutesOptions, withRoot: boolean): Promise<DynamicModule> {
  const sources = listSources(options.routes);
  const isWanted = ({ name, folders }: SourceFile): boolean =>
    folders ? name === 'page' || name === 'layout' : withRoot && name === 'root';
  const wanted = sources.filter(isWanted);
  await preload(wanted);
  const loaded = await Promise.allSettled(wanted.map(loadRouteFile));
  const files = loaded.flatMap((each) => (each.status === 'fulfilled' ? each.value : []));
  const layouts = files.filter(({ name }) => name === 'layout');
  const layoutIn = new Map(layouts.map(({ folders, type }) => [folders!.join('/'), type]));

  const prefix = segmentsOfPattern(options.prefix ?? '');
  const mount = (page: RouteFile): Type => {
    const { folders } = page;
    if (!folders) return mountPage(page, '/', []);
    const above = [...folders.keys(), folders.length].flatMap(
      (depth) => layoutIn.get(folders.slice(0, depth).join('/')) ?? [],
    );
    return mountPage(page, patternOf([...prefix, ...segmentsOfFolders(folders)]), [
      ...new Set(above),
    ]);
  };
  const controllers = mapAll(loaded, (each) => {
    if (each.status === 'rejected') throw each.reason;
    const file = each.value;
    return at(file.file, () => (file.name === 'layout' ? (checkLayout(file), []) : [mount(file)]));
  }).flat();
  const warnings = [
    ...sources.flatMap(misnamedFile),
    ...files.flatMap(misspelledMethods),
    ...files.flatMap(needlessController),
    ...files.flatMap(looseFunctions),
  ];
  if (controllers.length === 0) {
    warnings.push('The routes folder has no page.ts, so it serves nothing.');
  }
  return {
    module: moduleClass(controllers, warnings),
    imports: options.imports ?? [],
    providers: [...layouts.map(layoutProvider), ...(options.providers ?? [])],
    controllers,
  };
}

/**
 * Gives the provider a name that includes its file, for Nest's error about a missing dependency.
 */
function layoutProvider({ type, file }: RouteFile): Provider {
  return { provide: type, useClass: subclass(type, `${type.name} (${file})`) };
}

function misnamedFile({ name, folders, file }: SourceFile): string[] {
  if (
    !folders ||
    name === 'page' ||
    name === 'layout' ||
    !/^route$|(^|[._+-])(page|layout)$/i.test(name)
  ) {
    return [];
  }
  return [
    `${file} is ignored. If it is meant to be served, name it ${/layout$/i.test(name) ? 'layout' : 'page'}.ts.`,
  ];
}

function moduleClass(controllers: Type[], warnings: string[]): Type {
  @Module({})
  class RerouteRoutesModule implements OnModuleInit {
    constructor(
      modules: ModulesContainer,
      @Optional() private readonly app?: App,
    ) {
      const module = [...modules.values()].find(
        ({ metatype }) => metatype === RerouteRoutesModule,
      )!;
      // Nest's error for a missing dependency then names the file.

      for (const controller of controllers) {
        const { page, file } = mounts.get(controller)!;
        rename(module.controllers.get(controller)!, `${page.name} (${file})`);
        registerAs(module, controller, page);
      }
    }

    onModuleInit(): void {
      for (const warning of warnings) this.app?.get(Log).warn(warning);
    }
  }
  return RerouteRoutesModule;
}
