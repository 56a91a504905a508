// Checks the policies on controller methods that are not HTTP handlers.
import type { Type } from '@nestjs/common';
import {
  handlesMessages,
  httpMethodOf,
  resolvesFields,
} from '../../platform/nest/nest-metadata.js';
import { methodNames } from '../../util/classes.js';
import { at, mapAll, Mistake } from '../../util/mistake.js';
import { firstDeclaration, policiesOf } from '../model/declaration-registry.js';
import { labelOf, mounts } from '../model/page-mount.js';
import { Step } from '../model/step.js';
import { attachGuard } from './policy-decorator.js';

/**
 * Checks the controller methods that are not HTTP handlers, where no policy can run. It throws if
 * such a method has its own policy, or if an access policy covers a message handler. It warns in
 * the other cases.
 */
export function checkOtherMethods(
  controller: Type,
  warn: (message: string) => void,
  only: (method: object) => boolean = () => true,
): void {
  const { prototype } = controller;
  mapAll(methodNames(prototype), (key) => {
    const label = labelOf(controller, key);
    if (!only(prototype[key])) return;
    const takesMessages = handlesMessages(prototype[key]) || resolvesFields(prototype[key]);
    if (httpMethodOf(prototype[key]) && !takesMessages) return;
    const inForce = at(label, () => policiesOf(controller, key, mounts.get(controller)?.layouts));
    const active = inForce.filter(([, declared]) => declared.length > 0);
    const accessPolicy = active.find(([policy]) => policy.isAccessPolicy?.(controller))?.[0];
    if (takesMessages && accessPolicy) {
      throw new Mistake(
        `${label}: it takes messages, and ${accessPolicy.name} covers HTTP requests alone, so anyone could call it.`,
        `Move it to a class of its own with a guard${accessPolicy.makesRouteClass ? '' : ', or lift what it inherits: @Route({ auth: false, rateLimit: false })'}. To call a service as a user, use RerouteAuth.runAs().`,
      );
    }
    if (httpMethodOf(prototype[key])) return;
    const written = takesMessages
      ? active.find(
          ([{ step }, declared]) => step !== Step.Info && declared.some(({ onMethod }) => onMethod),
        )?.[0]
      : firstDeclaration(controller, key)?.policy;
    if (written) {
      throw new Mistake(
        `${label}: ${written.name} is on a controller's method that is not an HTTP handler.`,
        `Add a route decorator such as @Get() or @Route({ method }), or move the method to a provider.`,
      );
    }
    const skipped = active.find(([{ onCall }]) => onCall)?.[0];
    if (takesMessages && skipped) {
      warn(`${label}: the class's ${skipped.name} skips it, as it takes messages.`);
    }
  });
}

const guarded = new WeakSet<Type>();

/**
 * A hybrid app accepts messages before it is checked, and a hook has no decorator that could attach
 * a guard.
 */
export function attachGuardToMessageHandlers(controller: Type): void {
  if (guarded.has(controller)) return;
  guarded.add(controller);
  const { prototype } = controller;
  for (const key of methodNames(prototype)) {
    if (handlesMessages(prototype[key])) attachGuard(prototype[key]);
  }
}
