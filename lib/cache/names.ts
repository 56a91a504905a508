import type { Exchange } from '../core/exchange.js';
import type { Route } from '../core/route.js';
import { routeTemplate, type Template } from '../core/template.js';
import { textOf } from '../core/text.js';
import { type Awaitable, isPromise, toList } from '../core/values.js';

/** A template, or a function that gives one name or several. */
export type NameSource = string | ((...args: never[]) => unknown);

/** The names for one call. One that has no value is undefined. */
export type Namer<Args> = (args: Args) => Awaitable<Array<string | undefined>>;

export function compileNames<Args extends unknown[]>(
  sources: readonly NameSource[],
  compile: (template: string) => Template<Args>,
): Namer<Args> {
  const readers = sources.map((source): ((args: Args) => unknown) =>
    typeof source === 'string'
      ? compile(source)
      : (args) => source(...(args as unknown as never[])),
  );
  const toNames = (values: unknown[]): Array<string | undefined> =>
    values.flatMap((value) => toList(value ?? [undefined]).map(textOf));
  return (args) => {
    const values = readers.map((read) => read(args));
    return values.some(isPromise) ? Promise.all(values).then(toNames) : toNames(values);
  };
}

export function compileRouteNames(sources: readonly NameSource[], route: Route): Namer<[Exchange]> {
  route.needsUser ||= sources.some((source) => typeof source === 'function');
  return compileNames<[Exchange]>(sources, (text) => {
    const template = routeTemplate(text, route);
    return ([exchange]) => template(exchange);
  });
}
