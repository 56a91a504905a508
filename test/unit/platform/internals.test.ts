import { readdirSync, readFileSync } from 'node:fs';
import { MEMBERS, METADATA, NEST_KEYS, PATCHED, SYMBOLS } from '../../../lib/platform/internals.js';
import { memberOf } from '../../../lib/platform/use-internals.js';

const source = readdirSync('lib', { recursive: true, encoding: 'utf8' })
  .filter((file) => /\.(ts|cjs)$/.test(file) && !file.endsWith('internals.ts'))
  .map((file) => readFileSync(`lib/${file}`, 'utf8'))
  .join('\n');
const members = Object.keys({ ...PATCHED, ...SYMBOLS, ...MEMBERS, ...METADATA }).map(memberOf);
const found = (pattern) => [...new Set([...source.matchAll(pattern)].map(([, name]) => name))];

it('the list of internals holds nothing that we no longer use', () => {
  expect(members.filter((member) => !source.includes(member))).toEqual([]);
});

it("the list has exactly those of Nest's keys that we use", () => {
  expect(found(/\bkeys\.([A-Z_]+)/g).toSorted()).toEqual(NEST_KEYS.toSorted());
});

it('the list has each name that looks private', () => {
  const names = [
    ...found(/'((?:swagger\/|graphql:|microservices:|websockets:|THROTTLER:)\w+)'/g),
    ...found(/['.](_{1,2}[a-zA-Z]\w+)/g),
  ];
  // Those of JavaScript, MongoDB, OpenTelemetry and our own.
  const known = new Set([...members, '__proto__', '_id', '_OTHER', '__rerouteGuards']);
  expect(names.filter((name) => !known.has(name))).toEqual([]);
});

it('no method of an adapter is replaced, and no symbol is looked up, outside the list', () => {
  expect(found(/\b(adapter\.\w+ =|adapter\[\w+\] =|\.intercept =|\.description ===) /g)).toEqual(
    [],
  );
});
