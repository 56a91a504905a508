import { BadRequestException, HttpException } from '@nestjs/common';
import fc from 'fast-check';
import { ApiException } from 'nestjs-reroute';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';

export function fail(value): never {
  throw value;
}

const withMember = (holder, name, value) => Object.defineProperty(holder, name, { value });
const withTrap = (holder, name) =>
  Object.defineProperty(holder, name, { get: () => fail(holder), enumerable: true });

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

function cycle() {
  const error = new Error('cycle');
  return Object.assign(error, { cause: error, self: [error] });
}

function hostileProxy() {
  const proxy = new Proxy(new Error('proxy'), new Proxy({}, { get: () => () => fail(proxy) }));
  return proxy;
}

/** Each makes a value that is awkward to read. They are functions so that no test prints one. */
export const ODD = {
  null: () => null,
  undefined: () => undefined,
  symbol: () => Symbol('odd'),
  bigint: () => 1n,
  list: () => ['first', 'second'],
  bare: () => Object.create(null),
  realm: () => runInNewContext('new Error("realm")'),
  inspect: () => ({ [inspect.custom]: () => fail(null) }),
  revoked,
  cycle,
  hostileProxy,
};

const MEMBERS = 'message stack cause name constructor statusCode status expose code'.split(' ');
const HOLDERS = {
  error: () => new Error('error'),
  object: () => ({}),
  http: () => new HttpException('http', 503),
  refusal: () => new BadRequestException('refusal'),
  api: () => new ApiException(502, 'api'),
  marked: () => Object.assign(new Error('marked'), { statusCode: 502, status: 502, expose: true }),
};

const odd = fc.constantFrom(...Object.keys(ODD));
const holder = fc.constantFrom(...Object.keys(HOLDERS));
const member = fc.constantFrom(...MEMBERS, 'response', 'headers', 'extra');

/** A description of a value to throw, which `make` builds. */
export const recipes = fc.oneof(
  fc.tuple(fc.constant('odd'), odd),
  fc.tuple(fc.constant('plain'), fc.anything({ withBigInt: true, withMap: true, maxDepth: 2 })),
  fc.tuple(fc.constant('member'), holder, member, odd),
  fc.tuple(fc.constant('getter'), holder, member),
  fc.tuple(fc.constant('status'), fc.constantFrom(0, 100, 1000, NaN, 500.5, 'x')),
  fc.tuple(fc.constant('body'), odd),
);

export function make([kind, first, name, value]: any) {
  if (kind === 'odd') return ODD[first]();
  if (kind === 'member') return withMember(HOLDERS[first](), name, ODD[value]());
  if (kind === 'getter') return withTrap(HOLDERS[first](), name);
  if (kind === 'status') return new HttpException('status', first);
  if (kind === 'body') return new HttpException({ detail: ODD[first]() }, 500);
  return first;
}
