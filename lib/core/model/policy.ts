// The interface that every policy implements.
import type { CanActivate, Type } from '@nestjs/common';
import type { Method, Stage } from './planned-method.js';
import type { RoutePlan } from './route-plan.js';
import type { Step } from './step.js';

/** One use of a decorator. */
export interface Declared<Value> {
  /** The decorator's argument. `false` switches off what is inherited. */
  readonly value: Value;
  /** The class that it, or its method, belongs to. */
  readonly owner: Type;
  readonly onMethod: boolean;
  /** Whether it comes from the module's `defaults`. */
  readonly isDefault?: boolean;
}

/** What a decorator means. Decorators only record a value; the policy reads it at start-up. */
export interface Policy<Value = unknown> {
  /** As users write it: `@Cache`. */
  readonly name: string;
  readonly step: Step;
  /**
   * How several declarations combine. By default the nearest wins and may be there once.
   * `'stack'` allows several on the nearest level, and `'add'` keeps those of every level.
   */
  readonly combine?: 'stack' | 'add';
  /** Whether a class that has it is for routes, though it is no controller. */
  readonly makesRouteClass?: boolean;
  /** Whether the policy controls access to `type`. A call on which it cannot run is denied. */
  isAccessPolicy?(type: Type): boolean;
  /** Whether its `onCall` looks for the current request. */
  readonly needsRequest?: boolean;
  /** Guard classes that Nest must know of, so that tests can override them. */
  readonly guards?: ReadonlyArray<Type<CanActivate>>;
  /** Checks the declarations, of which there is at least one, and adds its work to the route. */
  onRoute(route: RoutePlan, declared: ReadonlyArray<Declared<Value>>): void;
  /** Checks an instance of a class that has it, which Nest has made for one request. It may throw. */
  onInstance?(instance: object): void;
  /** As `onRoute`, for a provider's method. A policy without it is refused there. */
  onCall?(method: Method, declared: ReadonlyArray<Declared<Value>>): Stage | undefined;
}
