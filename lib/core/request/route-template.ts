import { userIdOf } from './authentication.js';
import type { Exchange } from './exchange.js';
import { Mistake } from './mistake.js';
import { INVALID, type Route } from './route.js';
import { Settings } from './settings.js';
import { textOf } from './text.js';
import { dig } from './values.js';

/** Gives a name such as `user:7`, or undefined if a placeholder has no value. */
export type Template<Subject> = (subject: Subject) => string | undefined;

/** Splits `text` once. `readerOf` finds the source of a placeholder, or throws. */
export function compileTemplate<Subject>(
  text: string,
  readerOf: (placeholder: string) => (subject: Subject) => unknown,
): Template<Subject> {
  const parts = text.split(/\{([^{}]+)\}/);
  const literals = parts.filter((_, index) => index % 2 === 0);
  if (literals.some((literal) => /[{}]/.test(literal))) {
    throw new Mistake(`the braces of "${text}" do not pair up.`, `Write it like 'user:{id}'.`);
  }
  const readers = parts.filter((_, index) => index % 2 === 1).map(readerOf);
  return (subject) => {
    let name = literals[0];
    for (let index = 0; index < readers.length; index++) {
      const value = readers[index](subject);
      const filled = value === INVALID ? undefined : textOf(value);
      if (filled === undefined) return undefined;
      name += filled + literals[index + 1];
    }
    return name;
  };
}

/** A template over path parameters, declared query parameters and the caller. */
export function routeTemplate(text: string, route: Route): Template<Exchange> {
  return compileTemplate<Exchange>(text, (name) => {
    if (name.startsWith('user.')) {
      route.needsUser = true;
      const { auth } = route.origin.app.get(Settings);
      const path = name.split('.').slice(1);
      return name === 'user.id'
        ? (exchange) => userIdOf(exchange, auth)
        : (exchange) => dig(exchange.user, path);
    }
    const inPath = route.paramNames.includes(name);
    const source = inPath ? 'path' : 'query';
    const input = route.inputs.find((each) => each.source === source && each.name === name);
    if (input) return ({ request }) => input.read(request) ?? '';
    if (inPath) return ({ params }) => params[name] ?? '';
    throw new Mistake(
      `nothing can fill {${name}} in "${text}".`,
      'Name a path parameter, a declared query parameter, or a field of the caller ({user.id}).',
    );
  });
}
