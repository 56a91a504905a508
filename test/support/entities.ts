import { ClassSerializerInterceptor, Injectable, Scope } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { Exclude, Expose, instanceToPlain, Transform } from 'class-transformer';
import { map } from 'rxjs';
import { A } from './users.js';

/** The value of every `@Exclude`d field, and of nothing else. */
export const SECRET = 'hunter2';

class Author {
  name = 'author';
  @Expose({ groups: ['admin'] }) email = 'author@example.com';
}

class Login {
  name = 'login';
  @Exclude() password = SECRET;
}

class Money {
  #cents;
  constructor(cents = 0) {
    this.#cents = cents;
  }
  toJSON() {
    return (this.#cents / 100).toFixed(2);
  }
}

const toPlain = (change) => Transform(({ value }) => change(value), { toPlainOnly: true });

/**
 * What an entity may have: a `value` or a `member` of its prototype, and `decorators`. `isHard`
 * marks what a store cannot hold, so that the cache may decline an entity that has it.
 */
export const FEATURES: Record<string, any> = {
  text: { value: (n) => `é "${n}"` },
  absent: { value: () => undefined },
  grouped: { value: (n) => n * 100, decorators: [Expose({ groups: ['admin'] })] },
  renamed: { value: (n) => n, decorators: [Expose({ name: 'other_name' })] },
  masked: { value: () => '4242424242', decorators: [toPlain((card) => `**${card.slice(-2)}`)] },
  doubled: { value: (n) => n, decorators: [Transform(({ value }) => value * 2)] },
  date: { value: (n) => new Date(n * 86_400_000) },
  epoch: { value: (n) => new Date(n), decorators: [toPlain((date) => date.getTime?.() ?? date)] },
  bigint: { value: (n) => 2n ** 64n + BigInt(n), decorators: [toPlain(String)] },
  map: { value: (n) => new Map([['first', { at: new Date(n) }]]) },
  set: { value: (n) => new Set([n, 'x']) },
  authors: { value: () => [new Author(), new Author()] },
  getter: {
    decorators: [Expose()],
    member: {
      get(this: any) {
        return `#${this.id}`;
      },
    },
  },
  toJSON: {
    member: {
      value(this: any) {
        return { ...this, by: 'toJSON' };
      },
    },
  },
  excluded: { isHard: true, value: () => SECRET, decorators: [Exclude()] },
  excludedOutwards: {
    isHard: true,
    value: () => SECRET,
    decorators: [Exclude({ toPlainOnly: true })],
  },
  login: { isHard: true, value: () => ({ current: new Login() }) },
  logins: { isHard: true, value: () => new Map([['current', new Login()]]) },
  money: { isHard: true, value: (n) => new Money(n) },
  privateField: {
    isHard: true,
    decorators: [Expose()],
    member: {
      get(this: any) {
        return this.readPrivate();
      },
    },
  },
};

/** A new class with these features, whose values depend on the number given to its constructor. */
export function entityClass(features) {
  class Open {
    constructor(public id) {}
  }
  class Closed extends Open {
    #triple = this.id * 3;
    readPrivate() {
      return this.#triple;
    }
  }
  class Entity extends (features.includes('privateField') ? Closed : Open) {
    constructor(id = 0) {
      super(id);
      for (const name of features) if (FEATURES[name].value) this[name] = FEATURES[name].value(id);
    }
  }
  for (const name of features) {
    const { member, decorators = [] } = FEATURES[name];
    if (member) Object.defineProperty(Entity.prototype, name, { configurable: true, ...member });
    for (const decorate of decorators) decorate(Entity.prototype, name);
  }
  return Entity;
}

/** Every value within `value`, and itself. */
function within(value) {
  if (typeof value !== 'object' || value === null) return [value];
  const parts = value instanceof Map ? [...value.values()] : Object.values(value);
  return [value, ...parts.flatMap(within)];
}

const groupsOf = ({ headers }) => (headers['x-api-key'] === A['x-api-key'] ? ['admin'] : []);

/** What code outside the cache may do with a body. None reads an `@Exclude`d field. */
export const READERS = {
  instanceToPlain: (body) => instanceToPlain(body),
  instanceToPlainByRole: (body, _, request) => instanceToPlain(body, { groups: groupsOf(request) }),
  instanceof: (body, Entity) => ({
    body,
    entities: within(body).filter((each) => each instanceof Entity).length,
  }),
  dates: (body) => ({
    body,
    days: within(body).flatMap((each) => (each instanceof Date ? each.getUTCDate() : [])),
  }),
  mutate(body) {
    for (const each of within(body)) if (each?.id) each.visits = (each.visits ?? 0) + 1;
    return body;
  },
};

class SerializerByRole extends ClassSerializerInterceptor {
  override getContextOptions(context) {
    return { groups: groupsOf(context.switchToHttp().getRequest()) };
  }
}

const SERIALIZERS = { serializer: ClassSerializerInterceptor, serializerByRole: SerializerByRole };

export const INTERCEPTORS = [...Object.keys(SERIALIZERS), ...Object.keys(READERS)];

/** A new injectable class for one of `INTERCEPTORS`. */
export function interceptorClass(kind, Entity, scope = Scope.DEFAULT) {
  if (kind === 'serializer' && scope === Scope.DEFAULT) return ClassSerializerInterceptor;
  if (kind in SERIALIZERS) {
    @Injectable({ scope })
    class Serializer extends SERIALIZERS[kind] {
      constructor(reflector: Reflector) {
        super(reflector);
      }
    }
    return Serializer;
  }
  @Injectable({ scope })
  class Reader {
    intercept(context, next) {
      const request = context.switchToHttp().getRequest();
      return next.handle().pipe(map((body) => READERS[kind](body, Entity, request)));
    }
  }
  return Reader;
}
