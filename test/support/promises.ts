import { RateLimit, Requires } from 'nestjs-reroute';
import { complaints } from './boot.js';
import { A, B } from './users.js';

/**
 * Each policy that may refuse a call: how it is declared, and a check that it holds on a path.
 * `work` is a mock that the guarded method calls. A check passes if the policy is enforced, or if
 * every call is denied and the log names the method.
 */
export const POLICIES: Record<string, any> = {
  '@Requires': {
    declare: () => Requires('admin'),
    async holds(server, path, work, label) {
      const first = await server.get(path);
      const logged = complaints(server.logger, label);
      const second = await server.get(path, B);
      expect(work, 'the method ran for a caller without the role').not.toHaveBeenCalled();
      if ((await server.get(path, A)).status !== 200) expectDenial(first, logged);
      else expect([first.status, second.status]).toEqual([401, 403]);
    },
  },
  '@RateLimit': {
    declare: () => RateLimit('1/min'),
    async holds(server, path, work, label) {
      const before = complaints(server.logger, label).length;
      const first = await server.get(path);
      const logged = complaints(server.logger, label).slice(before);
      const second = await server.get(path);
      expect(work.mock.calls.length, 'the method ran past its limit').toBeLessThan(2);
      if (work.mock.calls.length === 0) expectDenial(first, logged);
      else expect([first.status, second.status]).toEqual([200, 429]);
    },
  },
};

export function expectDenial({ status }, logged) {
  expect([401, 403, 500]).toContain(status);
  expect(logged, 'one log line says why the call was denied').toHaveLength(1);
}

export function copyMetadata(from, to) {
  for (const key of Reflect.getOwnMetadataKeys(from)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, from), to);
  }
  return to;
}

/** A function around `method`, as tracing libraries make it. */
export function around(method) {
  return function (this: any, ...args) {
    return method.apply(this, args);
  };
}

function proxyWith(wrap) {
  return (instance) =>
    new Proxy(instance, {
      get(target, key, receiver) {
        const value = Reflect.get(target, key, receiver);
        return typeof value === 'function' && key !== 'constructor' ? wrap(value, target) : value;
      },
    });
}

/** What an app may pass as `instrument.instanceDecorator`. */
export const INSTANCE_DECORATORS = {
  'a proxy': (instance) => new Proxy(instance, {}),
  'a proxy that wraps methods': proxyWith(around),
  'a proxy that wraps methods and keeps their metadata': proxyWith((method) =>
    copyMetadata(method, around(method)),
  ),
  'a proxy that binds methods to the instance': proxyWith((method, target) => method.bind(target)),
  'an heir of the instance': (instance) => Object.create(instance),
};

export function instrumenting(Type, decorate) {
  return { instanceDecorator: (each) => (each instanceof Type ? decorate(each) : each) };
}
