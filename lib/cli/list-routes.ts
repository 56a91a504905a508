// Collects an app's routes and their protection for `reroute routes`.
import type { Type } from '@nestjs/common';
import {
  APP_GUARD,
  ApplicationConfig,
  InitializeOnPreviewAllowlist,
  ModulesContainer,
  NestFactory,
  RouterModule,
} from '@nestjs/core';
import { inspect } from 'node:util';
import type { AppDefaults } from '../core/model/app-defaults.js';
import { type InForce, policiesOf } from '../core/model/declaration-registry.js';
import type { Declared } from '../core/model/policy.js';
import { Step } from '../core/model/step.js';
import { appGuardsOn } from '../core/wiring/enhance-handler.js';
import { findHandlers, type FoundHandler } from '../core/wiring/find-handlers.js';
import { type FoundGuard, globalGuardsOf } from '../platform/nest/nest-enhancers.js';
import { versionOn } from '../platform/nest/nest-metadata.js';
import { defaultsFrom } from '../policies/defaults.options.js';
import { HOOK_NAMES, RouteBase } from '../policies/hooks/route-base.js';
import { SILENT } from '../policies/logging/log-requests.decorator.js';
import { staticOptionsOf } from '../reroute.options.js';
import { isRecord, toList } from '../util/values.js';
import { AccessGuards, type GuardClass, isThrottler } from './access-guards.js';
import { rootModuleOf } from './built-app.js';

export interface RouteRow {
  method: string;
  url: string;
  /** `Class.method`, and for a page its file. */
  source: string;
  /**
   * `guard` means that only an app guard runs. It may not control access, unless the app lists it.
   */
  access: 'requires' | 'guard' | 'open';
  policies: string[];
}

export interface Listing {
  rows: RouteRow[];
  /** The routes that have no protection and no `@Public()`. */
  forgotten: RouteRow[];
  /** False under `forRootAsync()`, whose factory is not run. */
  seesDefaults: boolean;
  /** Whether only the guards that the app names were counted. */
  knowsGuards: boolean;
  guardWarning?: string;
}

interface Listed {
  row: RouteRow;
  guards: GuardClass[];
  /** Whether it has `@Requires`, or says that it is open. */
  isSaid: boolean;
  isGuarded: boolean;
}

/** Internal declarations that users do not think of as policies, so the list leaves them out. */
const UNLISTED = new Set([
  Step.Info,
  Step.Context,
  Step.Inputs,
  Step.Hooks,
  Step.Returns,
  Step.Page,
]);

/** In Nest's preview mode, which makes no provider, and so opens no port or database. */
export async function listRoutes(
  exported: Record<string, unknown>,
  prefix?: string,
  guardNames: readonly string[] = [],
): Promise<Listing> {
  const root = rootModuleOf(exported);
  // Its constructor is what gives modules their paths.
  InitializeOnPreviewAllowlist.add(RouterModule);
  const app = await NestFactory.createApplicationContext(root, {
    preview: true,
    logger: false,
    abortOnError: false,
  });
  const container = app.get(ModulesContainer);
  const config = new ApplicationConfig();
  if (prefix) config.setGlobalPrefix(prefix);
  const globalGuards = globalGuardsOf(container);
  const options = staticOptionsOf(container);
  const defaults = defaultsFrom(options?.defaults);
  const accessGuards = new AccessGuards(options, guardNames);
  const listed = [...findHandlers(container, config)]
    .flatMap((found) => rowsOf(found, globalGuards, accessGuards, defaults))
    .toSorted((a, b) => a.row.url.localeCompare(b.row.url, 'en'));
  const unsaid = listed.filter(({ isSaid }) => !isSaid);
  const deciding = unsaid.filter(({ isGuarded }) => isGuarded || accessGuards.areKnown);
  return {
    rows: listed.map(({ row }) => row),
    forgotten: unsaid.filter(({ isGuarded }) => !isGuarded).map(({ row }) => row),
    seesDefaults: options !== undefined,
    knowsGuards: accessGuards.areKnown,
    guardWarning: accessGuards.warning(
      listed.flatMap(({ guards }) => guards),
      deciding.flatMap(({ guards }) => guards),
    ),
  };
}

function rowsOf(
  { controller, key, mount, method, paths, label }: FoundHandler,
  globalGuards: FoundGuard[],
  accessGuards: AccessGuards,
  defaults: AppDefaults,
): Listed[] {
  const handler = controller.prototype[key];
  const inForce = policiesOf(controller, key, mount?.layouts, defaults.for(controller)).filter(
    ([{ step }]) => !UNLISTED.has(step),
  );
  const own = [controller, handler].flatMap((target) => appGuardsOn(target));
  const ownClasses = own.map(
    (guard) => (typeof guard === 'function' ? guard : guard.constructor) as Type,
  );
  const shown = [...globalGuards.map(({ useClass }) => useClass), ...ownClasses];
  const guards = [...globalGuards.map(({ type }) => type), ...ownClasses];
  const version = toList(versionOn(handler) ?? versionOn(controller));
  const hasHooks = controller.prototype instanceof RouteBase;
  const hooks = [...(mount?.layouts ?? []), controller].flatMap(({ name, prototype }) =>
    HOOK_NAMES.filter((hook) => hasHooks && prototype[hook]).map((hook) => `${name}.${hook}`),
  );
  const policies = [
    ...(version.length > 0 ? [`@Version(${version.map(String).join(', ')})`] : []),
    ...(guards.length > 0
      ? [`@UseGuards(${shown.map((guard) => guard?.name ?? APP_GUARD).join(', ')})`]
      : []),
    ...inForce.flatMap(written),
    ...hooks,
    ...(defaults.excepts(controller) ? ['defaults.except'] : []),
  ];
  const requires = inForce.some(
    ([{ step }, declared]) => step === Step.Access && declared.length > 0,
  );
  const isGuarded = accessGuards.areKnown
    ? guards.some((guard) => accessGuards.has(guard))
    : !shown.every(isThrottler);
  const hasGuard = accessGuards.areKnown ? isGuarded : guards.length > 0;
  const access = requires ? 'requires' : hasGuard ? 'guard' : 'open';
  const isSaid = defaults.excepts(controller) || inForce.some(([{ step }]) => step === Step.Access);
  return paths.map((url) => ({
    row: { method, url, source: label, access, policies },
    guards,
    isSaid,
    isGuarded,
  }));
}

/** Formats a policy roughly as it is written in the source. */
function written([{ name, step }, declared]: InForce): string[] {
  if (declared.length === 0) return step === Step.Access ? ['@Public()'] : [];
  // A role already implies a signed-in caller, so that rule is not shown next to it.
  const isBare = ({ value }: Declared<unknown>): boolean => toList(value).length === 0;
  const namesRole =
    step === Step.Access &&
    declared.some(({ value }) => typeof toList(value).flat()[0] === 'string');
  return declared
    .filter((each) => !(namesRole && isBare(each)))
    .flatMap(({ value }) => {
      if (value === SILENT) return [];
      const args = toList(value).filter(
        (arg) => arg !== undefined && !(isRecord(arg) && Object.keys(arg).length === 0),
      );
      // A logger may hold a credential, and says nothing of the route.
      const shown =
        step === Step.Log
          ? []
          : args.map((arg) => inspect(arg, { breakLength: Infinity, compact: true }));
      return `${name}(${shown.join(', ')})`;
    });
}
