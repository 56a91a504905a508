// The start-up step that checks and prepares the policies of every provider.
import { Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { LazyModuleLoader, ModulesContainer } from '@nestjs/core';
import {
  afterLazyLoad,
  areInstantiated,
  controllersOf,
  type InstanceWrapper,
  isSingleton,
  onFactoryResult,
  providersOf,
  staticInstancesOf,
} from '../../platform/nest/nest-container.js';
import { handlesMessages, resolvesFields } from '../../platform/nest/nest-metadata.js';
import { mapAll, runAll } from '../../util/mistake.js';
import { App } from '../model/app.js';
import {
  activePolicies,
  firstDeclaration,
  hasGuardedProviderClass,
  isRouteClass,
} from '../model/declaration-registry.js';
import { Log } from '../model/log.js';
import type { Host } from '../model/planned-method.js';
import { warnOrRefuse, Settings } from '../model/settings.js';
import { coverClass, coverFields } from './cover-provider.js';
import { enhanceInstance } from './enhance-handler.js';
import { type Owner, setOwner, tracksOwner } from './instance-owner.js';
import { checkOtherMethods, attachGuardToMessageHandlers } from './other-methods.js';
import { stagesOf } from './plan-method.js';

/** Checks the policies on an app's providers, and tells each instance which provider it is. */
@Injectable()
export class ProviderPass implements Owner, OnModuleInit {
  private done = false;
  private readonly byWrapper = new Map<InstanceWrapper, Host>();
  private readonly byInstance = new WeakMap<object, Host>();
  /** For classes that are no singletons. */
  private readonly byClass = new Map<unknown, Host>();
  private functions?: Set<unknown>;
  private readonly seen = new Set<InstanceWrapper>();
  /** By class: the functions in its fields that its access policies cannot cover. */
  private readonly bareFields = new Map<Type, string[]>();

  constructor(
    readonly app: App,
    private readonly modules: ModulesContainer,
    loader: LazyModuleLoader,
  ) {
    afterLazyLoad(loader, () => this.checkNewProviders());
  }

  /** An app without HTTP has no other moment for it. */
  onModuleInit(): void {
    this.run();
  }

  /** Later calls change nothing. */
  run(): void {
    if (this.done) return;
    const warn = (text: string): void => this.app.get(Log).warnOnce(text);
    const controllers = controllersOf(this.modules).filter(({ prototype }) =>
      tracksOwner(prototype),
    );
    runAll(
      () => mapAll(controllers, (type) => checkOtherMethods(type, warn)),
      () => this.checkNewProviders(),
    );
    this.done = true;
  }

  receive(known: object, instance: object): void {
    // In Nest's preview mode no constructor runs, and so neither has ours.
    if (!this.modules) return;
    const type = instance.constructor as Type;
    if (isRouteClass(type)) {
      attachGuardToMessageHandlers(type);
      enhanceInstance(known as Record<string, unknown>);
      if (this.done) firstDeclaration(type)?.policy.onInstance?.(known);
    } else {
      this.bareFields.set(
        type,
        coverFields(instance, (field) => this.isProvided(field)),
      );
      if (this.done) this.warnOfUncovered(type);
    }
  }

  /** Whether a function is another provider, such as an ORM's model, and so is not this class's own work. */
  private isProvided(field: object): boolean {
    const find = (): Set<unknown> =>
      new Set(
        providersOf(this.modules)
          .map(({ instance }) => instance)
          .filter((each) => typeof each === 'function'),
      );
    return (this.done ? (this.functions ??= find()) : find()).has(field);
  }

  private checkNewProviders(): void {
    this.functions = undefined;
    const fresh = providersOf(this.modules).filter((wrapper) => !this.seen.has(wrapper));
    mapAll(fresh, (wrapper) => {
      const isFactory = Array.isArray(wrapper.inject);
      // A factory's class shows only in what it returns, or perhaps in its token.
      const type = isFactory ? wrapper.token : wrapper.metatype;
      if (typeof type === 'function' && tracksOwner(type.prototype)) {
        this.check(type as Type, wrapper);
      }
      for (const instance of staticInstancesOf(wrapper)) this.adopt(instance, wrapper);
      if (!isFactory || isSingleton(wrapper)) return;
      this.app.followsCallers ||= hasGuardedProviderClass();
      onFactoryResult(wrapper, (instance) => this.adopt(instance, wrapper));
    });
    for (const wrapper of fresh) this.seen.add(wrapper);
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
    if (isRouteClass(type)) {
      const warn = (text: string): void => this.app.get(Log).warnOnce(text);
      return checkOtherMethods(
        type,
        warn,
        (method) => handlesMessages(method) || resolvesFields(method),
      );
    }
    mapAll(coverClass(type).covered, (key) => stagesOf(type, key, this.hostFor(wrapper)));
    // The empty name represents the functions that are stored in fields.
    this.app.followsCallers ||= ['', ...coverClass(type).covered].some((key) =>
      activePolicies(type, key).some(({ needsRequest }) => needsRequest),
    );
    this.warnOfUncovered(type);
  }

  /** A sync helper is no mistake, unless it is left unguarded or the policy covers nothing. */
  private warnOfUncovered(type: Type): void {
    const { covered, uncovered } = coverClass(type);
    const fields = this.bareFields.get(type) ?? [];
    mapAll([...uncovered, ...fields], (key) => {
      const policy = activePolicies(type, key).find(
        ({ needsRequest }) => needsRequest || covered.length === 0,
      );
      if (!policy) return;
      const cause = `${type.name}.${key}: the class's ${policy.name} does not cover it, as it is not async.`;
      const fix = fields.includes(key)
        ? 'Write it as an async method.'
        : 'Make it async, or add @Public() if anyone may call it.';
      this.app
        .get(Log)
        .warnOnce(policy.needsRequest ? warnOrRefuse(this.app.get(Settings), cause, fix) : cause);
    });
  }
}

function nameOf({ host, token }: InstanceWrapper): string {
  return `${host?.name}:${typeof token === 'function' ? token.name : String(token)}`;
}
