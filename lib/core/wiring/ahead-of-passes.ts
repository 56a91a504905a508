import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { methodNames } from '../../util/classes.js';
import { isEnlisted } from './policy-decorator.js';

type Look = (controller: Type, key: string) => void;

/** Shows each method of a controller with a declaration to `looks`, as the app is made. */
export function aheadOfPasses(modules: ModulesContainer, ...looks: Look[]): void {
  const controllers = [...modules.values()].flatMap((module) => [...module.controllers.values()]);
  for (const type of controllers.map(({ metatype }) => metatype as Type).filter(isEnlisted)) {
    for (const key of methodNames(type.prototype)) {
      try {
        for (const look of looks) look(type, key);
      } catch {
        // A wrong declaration. The route pass reports it with the others.
      }
    }
  }
}
