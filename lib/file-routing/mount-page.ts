// Turns a page class into a Nest controller, and checks it for common mistakes.
import { RequestMapping, RequestMethod, type Type } from '@nestjs/common';
import { firstDeclaration } from '../core/model/declaration-registry.js';
import { mounts } from '../core/model/page-mount.js';
import { unenhanced } from '../core/wiring/enhance-handler.js';
import { declare, registerGuards, registeredGuardsOf } from '../core/wiring/policy-decorator.js';
import { cover } from '../platform/nest/nest-enhancers.js';
import {
  hasOwnPath,
  httpMethodOf,
  isController,
  isNarrowed,
  markAsController,
} from '../platform/nest/nest-metadata.js';
import { HOOK_NAMES, VERBS } from '../policies/hooks/route-base.js';
import { defineMethod, methodNames, subclass } from '../util/classes.js';
import { Mistake } from '../util/mistake.js';
import { copyFunction } from '../util/wrappers.js';
import { PAGE } from './page.policy.js';
import type { RouteFile } from './route-class.js';

/**
 * Creates the controller for a page. It is a subclass, so the page's own class gets no metadata.
 */
export function mountPage(
  { type: page, file, name, folders = [] }: RouteFile,
  path: string,
  layouts: readonly Type[],
): Type {
  if (hasOwnPath(page)) {
    throw new Mistake(
      `@Controller gives ${page.name} a path, but its folder is its URL.`,
      'Remove the path from @Controller().',
    );
  }
  const controller = subclass(page, page.name);
  mounts.set(controller, { page, file, folders, layouts });
  for (const layout of layouts.toReversed()) cover(controller, layout);
  markAsController(controller, path);
  declare(PAGE, true)(controller);
  // Older versions of Nest do not scan a `useClass` provider, and skip a guard that they did not build.
  registerGuards(controller, layouts.flatMap(registeredGuardsOf));

  for (const verb of VERBS) map(controller, verb, verb);
  if (name === 'root') map(controller, 'health', 'get', 'health');
  const { prototype } = controller;
  if (!methodNames(prototype).some((key) => httpMethodOf(prototype[key]))) {
    throw new Mistake(
      `${page.name} has no handler.`,
      `Add a method, not a field, named ${VERBS.join(', ')}.`,
    );
  }
  return controller;
}

/** Makes a method a handler, unless a decorator has. */
function map({ prototype }: Type, key: string, verb: string, path?: string): void {
  if (typeof prototype[key] !== 'function') return;
  const value = copyFunction(unenhanced(prototype[key]));
  const method = RequestMethod[verb.toUpperCase() as keyof typeof RequestMethod];
  if (!httpMethodOf(value)) RequestMapping({ method, path })(prototype, key, { value });
  defineMethod(prototype, key, value);
}

export function checkLayout({ type }: RouteFile): void {
  const { prototype } = type;
  for (const key of methodNames(prototype)) {
    const policy = firstDeclaration(type, key)?.policy;
    if (VERBS.includes(key) || httpMethodOf(prototype[key])) {
      throw new Mistake(
        `${type.name}.${key} is a handler, and a layout serves no URL.`,
        'Move the handler to a page.ts file.',
      );
    }
    if (policy) {
      throw new Mistake(
        `${type.name}.${key}: ${policy.name} is on a method of a layout.`,
        'Move the decorator to the layout class.',
      );
    }
  }
}

/** Methods such as `Get` or `before_request`, which were surely meant as handlers or hooks. */
export function misspelledMethods({ type, file }: RouteFile): string[] {
  return methodNames(type.prototype).flatMap((key) => {
    const plain = key.replace(/(?<=.)_/g, '').toLowerCase();
    const meant = [...VERBS, ...HOOK_NAMES].find((name) => name.toLowerCase() === plain);
    if (!meant || meant === key || httpMethodOf(type.prototype[key])) return [];
    return `${file}: ${type.name}.${key}() is never called. Rename it to ${meant}().`;
  });
}

/** Nest's advice for `forRoutes(Page)` is to add `@Controller()`, and then no middleware runs. */
export function needlessController({ type, file }: RouteFile): string[] {
  if (!isController(type) || isNarrowed(type)) return [];
  return [
    `${file}: use @Injectable() in place of @Controller(). For middleware, give forRoutes() its path and not its class.`,
  ];
}

/** `export function health()`, as other frameworks have it. */
export function looseFunctions({ exported, file, type }: RouteFile): string[] {
  const names = [...VERBS, ...HOOK_NAMES, 'health'];
  return exported.flatMap((name) => {
    const meant = names.find((each) => each === name || each.toUpperCase() === name);
    return meant
      ? `${file}: the export ${name} is not served. Make it a method of ${type.name}, named ${meant}().`
      : [];
  });
}
