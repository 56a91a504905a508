// Visits the decorated controller methods when the app is created, before routes are planned.
import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { controllersOf } from '../../platform/nest/nest-container.js';
import { methodNames } from '../../util/classes.js';
import { hasRegisteredGuards } from './policy-decorator.js';

type Look = (controller: Type, key: string) => void;

/** Passes each controller method that has a declaration to `looks`, when the app is created. */
export function aheadOfPasses(modules: ModulesContainer, ...looks: Look[]): void {
  for (const type of controllersOf(modules).filter(hasRegisteredGuards)) {
    for (const key of methodNames(type.prototype)) {
      try {
        for (const look of looks) look(type, key);
      } catch {
        // A wrong declaration. The route pass reports it with the others.
      }
    }
  }
}
