// Templates and functions that name a request or a call, such as `user:{id}`.
import type { Method } from '../model/planned-method.js';
import type { RoutePlan } from '../model/route-plan.js';
import type { Exchange } from './exchange.js';
import { routeTemplate } from './route-template.js';
import { unkeyable } from '../../util/argument-key.js';
import { Mistake } from '../../util/mistake.js';
import { compileTemplate, type Template } from '../../util/template.js';
import { textOf } from '../../util/text.js';
import { type Awaitable, dig, isObject, isPromise, toList } from '../../util/values.js';

/** A template, or a function that gives one name or several. */
export type NameSource = string | ((...args: never[]) => unknown);

/**
 * Returns the names for one call, with undefined for a name that has no value. If different values
 * could give the same name, the values are added to `parts`.
 */
export type Namer<Args> = (args: Args, parts?: unknown[]) => Awaitable<Array<string | undefined>>;

function compileNames<Args extends unknown[]>(
  sources: readonly NameSource[],
  compile: (template: string) => Template<Args>,
): Namer<Args> {
  const readers = sources.map((source): ((args: Args, parts?: unknown[]) => unknown) =>
    typeof source === 'string'
      ? compile(source)
      : (args) => source(...(args as unknown as never[])),
  );
  const toNames = (values: unknown[]): Array<string | undefined> =>
    values.flatMap((value) => toList(value ?? [undefined]).map(textOf));
  if (readers.length === 0) return () => [];
  return (args, parts) => {
    const values = readers.map((read) => read(args, parts));
    return values.some(isPromise) ? Promise.all(values).then(toNames) : toNames(values);
  };
}

export function compileRouteNames(
  sources: readonly NameSource[],
  route: RoutePlan,
): Namer<[Exchange]> {
  route.needsUser ||= sources.some((source) => typeof source === 'function');
  return compileNames<[Exchange]>(sources, (text) => {
    const template = routeTemplate(text, route);
    return ([exchange], parts) => template(exchange, parts);
  });
}

/** Templates over a method's arguments, such as `user:{0}` and `user:{0.id}`. */
export function compileCallNames(
  sources: readonly NameSource[],
  { arity = Infinity }: Method,
): Namer<unknown[]> {
  return compileNames<unknown[]>(sources, (text) =>
    compileTemplate(text, (placeholder) => {
      const path = placeholder.split('.');
      if (!/^\d+$/.test(path[0]) || Number(path[0]) >= arity) {
        throw new Mistake(
          `nothing can fill {${placeholder}} in "${text}".`,
          'Refer to an argument by its position: {0}, or {0.id}.',
        );
      }
      return (args) => {
        const value = dig(args, path);
        if (isObject(value) && textOf(value) === undefined) {
          throw unkeyable(`an object at {${placeholder}}`);
        }
        return value;
      };
    }),
  );
}
