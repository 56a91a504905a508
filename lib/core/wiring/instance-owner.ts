import { Inject, Optional, type Type } from '@nestjs/common';
import type { App } from '../model/app.js';
import type { Host } from '../model/planned-method.js';

/**
 * An app, as the instances that it made know it. It must not depend on the module's options, whose
 * factory may inject those instances.
 */
export abstract class Owner {
  abstract readonly app: App;
  /** False while Nest is still making the app's providers. */
  abstract isReady(): boolean;
  /** Gets each instance as soon as Nest has constructed it. */
  abstract receive(instance: object): void;
  abstract hostOf(instance: object): Host;
}

const OWNER = Symbol('owner');
const owners = new WeakMap<object, Owner>();

/** Has Nest tell each instance of a class, in any scope, which app made it. */
export function trackOwner({ prototype }: Type): void {
  if (tracksOwner(prototype)) return;
  // A setter, so that the instance gets no field that printing or comparing would show.
  Object.defineProperty(prototype, OWNER, {
    set(owner: Owner) {
      owners.set(this, owner);
      owner.receive(this);
    },
  });
  Inject(Owner)(prototype, OWNER);
  Optional()(prototype, OWNER);
}

export function tracksOwner(instance: unknown): instance is object {
  return typeof instance === 'object' && instance !== null && OWNER in instance;
}

/** For an instance that Nest did not construct. */
export function setOwner(instance: object, owner: Owner): void {
  owners.set(instance, owner);
}

export function ownerOfInstance(instance: unknown): Owner | undefined {
  const owner = owners.get(instance as object);
  return owner?.isReady() ? owner : undefined;
}
