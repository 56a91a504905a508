// Records which app created each provider instance.
import { Inject, Optional, type Type } from '@nestjs/common';
import { isObject } from '../../util/values.js';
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
  abstract receive(known: object, constructed: object): void;
  abstract hostOf(instance: object): Host;
}

const OWNER = Symbol('owner');
const OWNERSHIP = Symbol('belonging');

/**
 * `known` is the instance that Nest holds. Instrumentation may have replaced it with a proxy or a
 * derived object.
 */
interface Ownership {
  readonly owner: Owner;
  readonly known: object;
}

/** For an instance that is frozen. */
const ownerships = new WeakMap<object, Ownership>();

/** Has Nest tell each instance of a class, in any scope, which app made it. */
export function trackOwner({ prototype }: Type): void {
  if (tracksOwner(prototype)) return;
  // A setter, so that the instance gets no field that printing or comparing would show.
  Object.defineProperty(prototype, OWNER, {
    set(owner: Owner) {
      setOwner(this, owner);
    },
  });
  Inject(Owner)(prototype, OWNER);
  Optional()(prototype, OWNER);
}

export function tracksOwner(instance: unknown): instance is object {
  return typeof instance === 'object' && instance !== null && OWNER in instance;
}

/** Also for an instance that Nest did not construct. */
export function setOwner(known: object, owner: Owner): void {
  // A property, since that passes through a proxy to the object that its methods are bound to.
  const value = { owner, known };
  const instance = constructed(known);
  if (!Reflect.defineProperty(instance, OWNERSHIP, { value, configurable: true })) {
    ownerships.set(known, value);
  }
  owner.receive(known, instance);
}

function constructed(instance: object): object {
  const parent = Object.getPrototypeOf(instance);
  return parent && !Object.hasOwn(parent, 'constructor') ? constructed(parent) : instance;
}

function ownershipOf(instance: unknown): Ownership | undefined {
  const found =
    isObject(instance) && (Reflect.get(instance, OWNERSHIP) ?? ownerships.get(instance));
  return found && found.owner.isReady() ? found : undefined;
}

export function hostOfInstance(instance: unknown): Host | undefined {
  const found = ownershipOf(instance);
  return found?.owner.hostOf(found.known);
}

export function ownerOfInstance(instance: unknown): Owner | undefined {
  return ownershipOf(instance)?.owner;
}
