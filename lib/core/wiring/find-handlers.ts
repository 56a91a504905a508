import type { Type } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { addressOf } from '../../platform/nest-addresses.js';
import { httpMethodOf } from '../../platform/nest-metadata.js';
import { methodNames } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import { firstDeclaration } from '../model/declaration-registry.js';
import { mounts } from '../model/page-mount.js';
import type { RouteOrigin } from '../model/planned-route.js';

export type FoundHandler = Omit<RouteOrigin, 'app'>;

/** Every HTTP handler of the app. It reads classes only, so nothing need be instantiated. */
export function* findHandlers(
  modules: ModulesContainer,
  config: ApplicationConfig,
): Generator<FoundHandler> {
  for (const module of modules.values()) {
    for (const wrapper of module.controllers.values()) {
      const controller = wrapper.metatype as Type;
      const mount = mounts.get(controller);
      for (const key of methodNames(controller.prototype)) {
        const handler = controller.prototype[key];
        const label = `${controller.name}.${key}${mount ? ` (${mount.file})` : ''}`;
        const method = httpMethodOf(handler);
        if (method) {
          const address = addressOf(controller, handler, module, modules, config);
          yield { module, wrapper, mount, controller, key, label, method, ...address };
        } else refuseDeclarations(controller, key, label);
      }
    }
  }
}

function refuseDeclarations(controller: Type, key: string, label: string): void {
  const policy = firstDeclaration(controller, key)?.policy;
  if (!policy) return;
  throw new Mistake(
    `${label}: ${policy.name} is on a controller's method that is not an HTTP handler.`,
    `Add @Get() or its kin, or @Route({ method }), or move the method to a provider.`,
  );
}
