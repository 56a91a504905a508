import { Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import {
  areInstantiated,
  type InstanceWrapper,
  isSingleton,
  onFactoryResult,
  providersOf,
  staticInstancesOf,
} from '../../platform/nest-container.js';
import { defineMethod, ownWork } from '../../util/classes.js';
import { isAsync } from '../../util/wrappers.js';
import { App } from '../model/app.js';
import {
  firstDeclaration,
  hasGuardedProviderClass,
  isRouteClass,
  policiesOf,
} from '../model/declaration-registry.js';
import { Log } from '../model/log.js';
import type { Host } from '../model/planned-method.js';
import type { Policy } from '../model/policy.js';
import { type Owner, setOwner, tracksOwner } from './instance-owner.js';
import { isWrapped, planOf, wrapMethod } from './wrap-method.js';

/** Checks the policies on an app's providers, and tells each instance which provider it is. */
@Injectable()
export class ProviderPass implements Owner, OnModuleInit {
  /** Whether a provider has `@Requires`, or may turn out to, which must find the current request. */
  needsRequest = false;
  private done = false;
  private readonly byWrapper = new Map<InstanceWrapper, Host>();
  private readonly byInstance = new WeakMap<object, Host>();
  /** For classes that are no singletons. */
  private readonly byClass = new Map<unknown, Host>();
  private readonly checked = new WeakSet<Type>();

  constructor(
    readonly app: App,
    private readonly modules: ModulesContainer,
  ) {}

  /** An app without HTTP has no other moment for it. */
  onModuleInit(): void {
    this.run();
  }

  /** Later calls change nothing. */
  run(): void {
    if (this.done) return;
    for (const wrapper of providersOf(this.modules)) {
      const isFactory = Array.isArray(wrapper.inject);
      // A factory's class shows only in what it returns, or perhaps in its token.
      const type = isFactory ? wrapper.token : wrapper.metatype;
      if (typeof type === 'function' && tracksOwner(type.prototype)) {
        this.check(type as Type, wrapper);
      }
      for (const instance of staticInstancesOf(wrapper)) this.adopt(instance, wrapper);
      if (!isFactory || isSingleton(wrapper)) continue;
      this.needsRequest ||= hasGuardedProviderClass();
      onFactoryResult(wrapper, (instance) => this.adopt(instance, wrapper));
    }
    this.done = true;
  }

  isReady(): boolean {
    // A testing module that is only compiled is never initialized.
    if (!this.done && areInstantiated(this.modules)) this.run();
    return this.done;
  }

  hostOf(instance: object): Host {
    const type = instance.constructor;
    const known = this.byInstance.get(instance) ?? this.byClass.get(type);
    if (known) return known;
    // The pass has seen all but what is made later: for a request, on demand, or by a lazy module.
    const wrapper = providersOf(this.modules).find(
      (each) => each.metatype === type && (!isSingleton(each) || each.instance === instance),
    );
    const host = wrapper ? this.hostFor(wrapper) : { app: this.app, id: '', isSingleton: false };
    if (host.isSingleton) this.byInstance.set(instance, host);
    else this.byClass.set(type, host);
    return host;
  }

  private adopt(instance: unknown, wrapper: InstanceWrapper): void {
    if (!tracksOwner(instance) || this.byInstance.has(instance)) return;
    setOwner(instance, this);
    this.byInstance.set(instance, this.hostFor(wrapper));
    this.check(instance.constructor as Type, wrapper);
  }

  private hostFor(wrapper: InstanceWrapper): Host {
    let host = this.byWrapper.get(wrapper);
    if (!host) {
      // Two modules may each have a provider of one name, and must not share its cache.
      const name = nameOf(wrapper);
      const place = providersOf(this.modules)
        .filter((each) => nameOf(each) === name)
        .indexOf(wrapper);
      host = { app: this.app, id: `${name}:${place}`, isSingleton: isSingleton(wrapper) };
      this.byWrapper.set(wrapper, host);
    }
    return host;
  }

  private check(type: Type, wrapper: InstanceWrapper): void {
    if (isRouteClass(type)) return;
    const { prototype } = type;
    const hasOwn = (key: string): boolean => firstDeclaration(type, key) !== undefined;
    const methods = ownWork(prototype, hasOwn).filter((key) => inForce(type, key).length > 0);
    const covered = methods.filter((key) => isAsync(prototype, key) || hasOwn(key));
    for (const key of covered) {
      // A subclass inherits policies for a method that it adds or overrides, too.
      if (!isWrapped(type, key)) {
        defineMethod(prototype, key, wrapMethod(type, key, prototype[key]));
      }
      planOf(type, key, this.hostFor(wrapper));
      this.needsRequest ||= inForce(type, key).some(({ needsRequest }) => needsRequest);
    }
    if (this.checked.has(type)) return;
    this.checked.add(type);
    // A sync helper is no mistake, unless it is left unguarded or the policy covers nothing.
    for (const key of methods.filter((each) => !covered.includes(each))) {
      const policy = inForce(type, key).find(
        ({ needsRequest }) => needsRequest || covered.length === 0,
      );
      if (!policy) continue;
      const warning = `the class's ${policy.name} does not cover it, as it is not async.`;
      this.app.get(Log).warn(`${type.name}.${key}: ${warning}`);
    }
  }
}

function inForce(type: Type, key: string): Policy[] {
  return policiesOf(type, key).flatMap(([policy, declared]) => (declared.length > 0 ? policy : []));
}

function nameOf({ host, token }: InstanceWrapper): string {
  return `${host?.name}:${typeof token === 'function' ? token.name : String(token)}`;
}
