// Finds the interceptors and serializers that see a stored response before the client does.
import type { ExecutionContext } from '@nestjs/common';
import { lastValueFrom } from 'rxjs';
import type { RoutePlan } from '../../core/model/route-plan.js';
import { RESULT_IS_READ, RESULT_IS_SHAPED } from '../../core/model/seams.js';
import { RouteSlot } from '../../core/model/slots.js';
import {
  outerInterceptorsOf,
  passOverShaped,
  type Serialize,
} from '../../core/wiring/outer-interceptors.js';
import {
  classOfEnhancer,
  isStockSerializer,
  serializerOptionsOf,
} from '../../platform/nest/nest-interceptors.js';
import { reshapesResult } from '../../platform/nest/nest-metadata.js';

/** What stands between a policy that stores a response and the client. */
export interface Surroundings {
  /** Nest's serializers next to the policy, innermost first. They run before a body is stored, and not again. */
  readonly serializers: readonly Serialize[];
  /** Whether anything else wants to see the body as a value. */
  readonly readsBody: boolean;
  /** Whether a serializer further out hides fields that the value still has. */
  readonly hidesLater: boolean;
}

const HIDE_IN_PLAIN_DATA = ['type', 'schema', 'excludePrefixes'];

export const SURROUNDINGS = new RouteSlot<Surroundings>();

/** `observers` are the interceptors that the app says leave the body alone. A subclass may not. */
export function surroundingsOf(route: RoutePlan, observers: readonly unknown[] = []): Surroundings {
  const { controller } = route.origin;
  const outside = outerInterceptorsOf(route).filter(
    (each) => isStockSerializer(each) || !observers.includes(classOfEnhancer(each)),
  );
  const isShaped = route.get(RESULT_IS_SHAPED);
  // A serializer behind anything else gets what that makes of the value, so it cannot run early.
  const isHooked = Boolean(route.get(RESULT_IS_READ));
  const serializers: Serialize[] = [];
  for (const each of isHooked ? [] : outside) {
    if (!isStockSerializer(each)) break;
    serializers.push(passOverShaped(each, route));
  }
  const later = outside.slice(serializers.length);
  return {
    serializers: isShaped ? [] : serializers,
    hidesLater:
      !isShaped &&
      serializers.length === 0 &&
      serializerOptionsOf(later, controller, route.handler).some((name) =>
        HIDE_IN_PLAIN_DATA.includes(name),
      ),
    readsBody: isHooked || reshapesResult(route.handler) || later.length > 0,
  };
}

export async function serialize(
  { serializers }: Surroundings,
  context: ExecutionContext,
  value: unknown,
): Promise<unknown> {
  for (const run of serializers) value = await lastValueFrom(run(context, value));
  return value;
}
