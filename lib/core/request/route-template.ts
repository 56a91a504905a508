// Fills a template such as `user:{id}` from a request.
import { Mistake } from '../../util/mistake.js';
import { compileTemplate, type Template } from '../../util/template.js';
import { dig } from '../../util/values.js';
import { INVALID, type RoutePlan } from '../model/route-plan.js';
import { Auth, userIdOf } from './authentication.js';
import type { Exchange } from './exchange.js';

/** A template over path parameters, declared query parameters and the caller. */
export function routeTemplate(text: string, route: RoutePlan): Template<Exchange> {
  return compileTemplate<Exchange>(text, (name) => {
    if (name.startsWith('user.')) {
      route.needsUser = true;
      const auth = route.origin.app.get(Auth);
      const path = name.split('.').slice(1);
      return name === 'user.id'
        ? (exchange) => userIdOf(exchange, auth)
        : (exchange) => dig(exchange.user, path);
    }
    const inPath = route.paramNames.includes(name);
    const source = inPath ? 'path' : 'query';
    const input = route.inputs.find((each) => each.source === source && each.name === name);
    if (input) {
      return ({ request }) => {
        const value = input.read(request);
        return value === INVALID ? undefined : (value ?? '');
      };
    }
    if (inPath) return ({ params }) => params[name] ?? '';
    throw new Mistake(
      `nothing can fill {${name}} in "${text}".`,
      'Name a path parameter, a declared query parameter, or a field of the caller ({user.id}).',
    );
  });
}
