import type { Type } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { addressOf } from '../../platform/nest/nest-addresses.js';
import { httpMethodOf } from '../../platform/nest/nest-metadata.js';
import { methodNames } from '../../util/classes.js';
import { labelOf, mounts } from '../model/page-mount.js';
import type { RouteOrigin } from '../model/route-plan.js';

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
        const label = labelOf(controller, key);
        const method = httpMethodOf(handler);
        if (method) {
          const address = addressOf(controller, handler, module, modules, config);
          yield { module, wrapper, mount, controller, key, label, method, ...address };
        }
      }
    }
  }
}
