// The only ways to patch a method or to find a symbol of another package. Each takes a name from `internals.ts`.
import type { HttpServer } from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import { Mistake } from '../util/mistake.js';
import { NEST_KEYS, PATCHED, STOPS, type SYMBOLS } from './internals.js';

type MemberOf<Name> = Name extends `${string}#${infer Member}` ? Member : never;

type MethodOf<Target, Name> = NonNullable<Target[MemberOf<Name> & keyof Target]>;

export function memberOf<Name extends string>(name: Name): MemberOf<Name> {
  return name.slice(name.indexOf('#') + 1) as MemberOf<Name>;
}

function gone(names: readonly string[]): Mistake {
  return new Mistake(
    `nestjs-reroute needs ${names.join(', ')}, which the installed version of Nest or its adapter does not have.`,
    'Update nestjs-reroute, or go back to a version of Nest that it supports.',
  );
}

/**
 * Replaces a method of one object with what `wrap` makes of it, and returns the method as it was,
 * bound to that object. If there is none, `standIn` takes its place, and without one this throws.
 */
export function patch<Target extends object, Name extends keyof typeof PATCHED>(
  target: Target,
  name: Name,
  wrap: (original: MethodOf<Target, Name>) => MethodOf<Target, Name>,
  standIn?: MethodOf<Target, Name>,
): MethodOf<Target, Name> {
  const member = memberOf(name);
  const method: unknown = Reflect.get(target, member) ?? standIn;
  if (typeof method !== 'function') throw gone([name]);
  const original = method.bind(target);
  (target as Record<string, unknown>)[member] = wrap(original);
  return original;
}

/** The value under one of Fastify's symbols, or undefined if there is no such symbol. An unset one is null. */
export function underSymbol(target: object, name: keyof typeof SYMBOLS): unknown {
  const symbol = symbolOf(target, name);
  return symbol && (Reflect.get(target, symbol) ?? null);
}

export function symbolOf(target: object, name: keyof typeof SYMBOLS): symbol | undefined {
  const description = memberOf(name);
  // The instance of a plugin inherits from its parent.
  for (let each = target; each; each = Object.getPrototypeOf(each)) {
    const symbol = Object.getOwnPropertySymbols(each).find((s) => s.description === description);
    if (symbol) return symbol;
  }
  return undefined;
}

export function checkNestKeys(found: object = keys): void {
  const missing = NEST_KEYS.filter((name) => Reflect.get(found, name) === undefined);
  if (missing.length > 0) throw gone(missing);
}

/** Some of an adapter's methods are patched only by the first request that needs them. */
export function checkAdapter(adapter: HttpServer): void {
  const missing = Object.entries(PATCHED)
    .filter(([name, { ifGone }]) => name.startsWith('HttpAdapter#') && ifGone === STOPS)
    .map(([name]) => name)
    .filter((name) => typeof Reflect.get(adapter, memberOf(name)) !== 'function');
  if (missing.length > 0) throw gone(missing);
}
