// Denies a call that would otherwise bypass an access policy, because it has no `RoutePlan`.
import type { ExecutionContext, Type } from '@nestjs/common';
import { methodNames } from '../../util/classes.js';
import type { AnyFunction } from '../../util/values.js';
import { originalOf } from '../../util/wrappers.js';
import { activePolicies, isRouteClass } from '../model/declaration-registry.js';
import { mounts } from '../model/page-mount.js';
import { markOn } from './handler-mark.js';
import { isWrapped } from './wrap-method.js';

const verdicts = new WeakMap<object, WeakMap<object, string | null>>();

/** The reason to deny a call that has no `RoutePlan`. Null if no access policy applies to it. */
export function reasonToDeny(context: ExecutionContext): string | null {
  const [type, handler] = [context.getClass(), context.getHandler()];
  let known = verdicts.get(type);
  if (!known) verdicts.set(type, (known = new WeakMap()));
  if (!known.has(handler)) known.set(handler, judge(type, handler as AnyFunction));
  return known.get(handler)!;
}

function judge(type: Type, handler: AnyFunction): string | null {
  const names = methodNames(type.prototype);
  const key =
    markOn(handler) ??
    names.find((name) => originalOf(type.prototype[name]) === originalOf(handler)) ??
    names.find((name) => name === handler.name.replace(/^bound /, ''));
  if (key && !isRouteClass(type) && isWrapped(type, key)) return null;
  // An unrecognized function could be any method of the class.
  const accessPolicy = (key ? [key] : names)
    .flatMap((name) => activePolicies(type, name, mounts.get(type)?.layouts))
    .find((policy) => policy.isAccessPolicy?.(type));
  if (!accessPolicy) return null;
  return (
    `${type.name}.${key ?? handler.name} was denied: it is under ${accessPolicy.name}, ` +
    'which runs on an HTTP route or an async method of a provider, and this call is neither.'
  );
}
