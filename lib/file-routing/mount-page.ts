import { RequestMapping, RequestMethod, type Type } from '@nestjs/common';
import { firstDeclaration } from '../core/declarations.js';
import { declare } from '../core/declare.js';
import { unequipped } from '../core/equip.js';
import { defineMethod, methodNames, subclass, twin } from '../core/functions.js';
import { Mistake } from '../core/mistake.js';
import { mounts } from '../core/mounts.js';
import { ENHANCERS, httpMethodOf, isController, keys, listUnder } from '../core/nest-internals.js';
import { HOOK_NAMES, VERBS } from '../hooks/route-base.js';
import { PAGE } from './page.policy.js';
import type { RouteFile } from './route-class.js';

/** What says how a layout itself is made, and so is not for its pages. */
const OWN_TO_LAYOUT: unknown[] = [
  keys.PARAMTYPES_METADATA,
  keys.SELF_DECLARED_DEPS_METADATA,
  keys.OPTIONAL_DEPS_METADATA,
  keys.PROPERTY_DEPS_METADATA,
  keys.OPTIONAL_PROPERTY_DEPS_METADATA,
  keys.SCOPE_OPTIONS_METADATA,
  keys.INJECTABLE_WATERMARK,
];

/** The controller for a page: a subclass, so that nothing sticks to the page's own class. */
export function mountPage(
  { type: page, file, name, folders = [] }: RouteFile,
  path: string,
  layouts: readonly Type[],
): Type {
  if (String(Reflect.getOwnMetadata(keys.PATH_METADATA, page) ?? '/') !== '/') {
    throw new Mistake(
      `@Controller gives ${page.name} a path, but its folder is its URL.`,
      'Remove the path.',
    );
  }
  const controller = subclass(page, page.name);
  mounts.set(controller, { page, file, folders, layouts });
  for (const layout of layouts.toReversed()) cover(controller, layout);
  // Not @Controller(), which would wipe the scope, host and version that the page has.
  Reflect.defineMetadata(keys.CONTROLLER_WATERMARK, true, controller);
  Reflect.defineMetadata(keys.PATH_METADATA, path, controller);
  declare(PAGE, true)(controller);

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
  const value = twin(unequipped(prototype[key]));
  const method = RequestMethod[verb.toUpperCase() as keyof typeof RequestMethod];
  if (!httpMethodOf(value)) RequestMapping({ method, path })(prototype, key, { value });
  defineMethod(prototype, key, value);
}

/** Puts a layout's enhancers around the controller's, and its other metadata behind. */
function cover(controller: Type, layout: Type): void {
  for (const key of Reflect.getMetadataKeys(layout)) {
    if (OWN_TO_LAYOUT.includes(key)) continue;
    const value = ENHANCERS.includes(key)
      ? [...new Set([...listUnder(key, layout), ...listUnder(key, controller)])]
      : (Reflect.getMetadata(key, controller) ?? Reflect.getMetadata(key, layout));
    Reflect.defineMetadata(key, value, controller);
  }
}

export function checkLayout({ type }: RouteFile): void {
  const { prototype } = type;
  for (const key of methodNames(prototype)) {
    const policy = firstDeclaration(type, key)?.policy;
    if (VERBS.includes(key) || httpMethodOf(prototype[key])) {
      throw new Mistake(
        `${type.name}.${key} is a handler, and a layout serves no URL.`,
        'Move it to a page.',
      );
    }
    if (policy) {
      throw new Mistake(
        `${type.name}.${key}: ${policy.name} is on a method of a layout.`,
        'Move it to the class.',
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
  const narrows = [keys.HOST_METADATA, keys.VERSION_METADATA, keys.SCOPE_OPTIONS_METADATA];
  if (!isController(type) || narrows.some((key) => Reflect.getMetadata(key, type))) return [];
  return [
    `${file}: use @Injectable() in place of @Controller(). For middleware, give forRoutes() its path and not its class.`,
  ];
}
