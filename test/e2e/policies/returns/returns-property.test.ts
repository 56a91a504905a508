import { ClassSerializerInterceptor, Controller, Get } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ApiProperty } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { IsDefined } from 'class-validator';
import fc from 'fast-check';
import { Returns } from 'nestjs-reroute';
import { inspect } from 'node:util';
import { ADAPTERS, serve } from '../../../support/app.js';
import { useGeneratedCode } from '../../../support/generation.js';
import { instance, SECRET } from '../../../support/returns.js';

/** Ways to declare a field: its decorators, and whether and how it is sent. */
const DECLARED = {
  rule: { decorators: () => [IsDefined()] },
  exposed: { decorators: () => [Expose()] },
  documented: { decorators: () => [ApiProperty()] },
  renamed: { decorators: (key) => [Expose({ name: `${key}_out` })], suffix: '_out' },
  chosen: { decorators: () => [Expose({ groups: ['chosen'] })] },
  bare: { decorators: () => [], isHidden: true },
  excluded: { decorators: () => [IsDefined(), ApiProperty(), Exclude()], isHidden: true },
  inbound: { decorators: () => [IsDefined(), Exclude({ toPlainOnly: true })], isHidden: true },
  unchosen: { decorators: () => [IsDefined(), Expose({ groups: ['other'] })], isHidden: true },
};

/** Ways to hold a value: the annotation, the holder, and the holder as JSON. */
const HOLDERS = {
  one: [undefined, (it) => it, (it) => it],
  list: [Array, (it) => [it, null, it], (it) => [it, null, it]],
  grid: [Array, (it) => [[it], []], (it) => [[it], []]],
  set: [Set, (it) => new Set([it]), (it) => [it]],
  map: [Map, (it) => new Map([['k', it]]), (it) => ({ k: it })],
};

const FORMS = {
  row: (fields) => fields,
  bare: (fields) => Object.assign(Object.create(null), fields),
  instance: (fields, Class) => instance(Class, fields),
  subclass: (fields, Class) => instance(class extends Class {}, fields),
  toJSON: (fields, Class) => instance(Class, { ...fields, toJSON: () => fields }),
  proxy: (fields) => new Proxy(fields, {}),
  getters(fields) {
    const getters = Object.keys(fields).map((key) => [key, { get: () => fields[key] }]);
    const model = Object.create(Object.defineProperties({}, Object.fromEntries(getters)));
    return Object.assign(model, { dataValues: fields });
  },
};

const keyOf = (table) => fc.constantFrom(...Object.keys(table));
const leaf = fc.oneof(fc.integer(), fc.string(), fc.constantFrom(null, false, new Date(0)));

function shapes(depth) {
  const scalar = fc.record({ declared: keyOf(DECLARED), leaf, isMasked: fc.boolean() });
  const nested = () =>
    fc.record({ declared: keyOf(DECLARED), holder: keyOf(HOLDERS), of: shapes(depth - 1) });
  return fc.record({
    form: keyOf(FORMS),
    isInherited: fc.boolean(),
    fields: fc.array(depth > 0 ? fc.oneof(scalar, nested()) : scalar, { maxLength: 4 }),
  });
}

/** A class of that shape, a value for it that is full of secrets, and what is to be sent. */
function build({ form, isInherited, fields }) {
  class Parent {
    @Expose() id: number;
  }
  class Shape extends Parent {}
  const [values, sent]: any[] = [{ id: 1, undeclared: { deep: [SECRET] } }, { id: 1 }];
  fields.forEach((field, index) => {
    const key = `f${index}`;
    const { decorators, suffix = '', isHidden } = DECLARED[field.declared];
    const all = decorators(key);
    let out = field.leaf;
    values[key] = isHidden || field.isMasked ? SECRET : field.leaf;
    if (field.isMasked) {
      all.push(Transform(({ value }) => value.length, { toPlainOnly: true }));
      out = SECRET.length;
    } else if (field.of) {
      const inner = build(field.of);
      const [annotation = inner.Shape, hold, write] = HOLDERS[field.holder];
      all.unshift(Reflect.metadata('design:type', annotation));
      if (field.holder !== 'one') all.push(Type(() => inner.Shape));
      [values[key], out] = [hold(inner.value), write(inner.sent)];
    }
    for (const decorate of all) decorate((isInherited ? Parent : Shape).prototype, key);
    if (!isHidden) sent[key + suffix] = out;
  });
  return { Shape, value: FORMS[form](values, Shape), sent };
}

const portrait = (value) => inspect(value, { depth: Infinity, showHidden: true, getters: true });

describe.each(ADAPTERS)('@Returns with generated classes on %s', (adapter) => {
  it.each([
    ['alone', []],
    ['under the serializer', [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }]],
  ])('sends what is declared and no more, and changes no value: %s', async (_, providers) => {
    const seed = 7376 + ADAPTERS.indexOf(adapter) * 2 + providers.length;
    const cases = fc.sample(shapes(3), { seed, numRuns: 80 }).map((shape, index) => {
      const { Shape, value, sent } = build(shape);
      @Controller(`${index}`)
      class Shapes {
        @Get() @Returns(Shape, { groups: ['chosen'] }) find() {
          return value;
        }
      }
      return { Shapes, shape, value, sent, before: portrait(value) };
    });
    const controllers = cases.map(({ Shapes }) => Shapes);
    const { get, logger } = await serve(adapter, controllers, { providers });
    for (const [index, { shape, value, sent, before }] of cases.entries()) {
      useGeneratedCode(index % 2 === 0);
      const { body } = await get(`/${index}`);
      const report = `${JSON.stringify(shape)}\n${logger.at('error')}`;
      expect(body, report).toEqual(JSON.parse(JSON.stringify(sent)));
      expect(portrait(value), report).toBe(before);
    }
  });
});
