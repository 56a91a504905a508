import { Controller, Post } from '@nestjs/common';
import { Transform, Type } from 'class-transformer';
import {
  IsBoolean,
  IsBooleanString,
  IsDate,
  IsIn,
  IsInt,
  IsNumber,
  IsNumberString,
  IsObject,
  IsOptional,
  IsString,
  IsUUID,
  ValidateNested,
} from 'class-validator';
import { File, Form, Header, Query } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { z } from 'zod';
import { ADAPTERS, serve } from '../../../support/app.js';
import { echo, multipart } from '../../../support/handler.js';
import { CARRIERS, refusing, result } from '../../../support/inputs.js';

class Filter {
  @IsString() name: string;
  @IsOptional() @IsInt() age?: number;
  @IsOptional() @IsInt({ each: true }) ids?: number[];
}
class Search {
  @IsOptional() @ValidateNested() filter?: Filter;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Filter) any?: Filter[];
  @IsOptional() @IsObject() extra?: object;
}
const filter = z.object({
  name: z.string(),
  age: z.int().optional(),
  ids: z.array(z.int()).optional(),
});
const search = z.object({ filter: filter.optional(), any: z.array(filter).optional() });

const paging = { page: z.int(), tags: z.array(z.string()) };
const SCHEMAS: [string, any][] = [
  ['an id', z.object(paging).meta({ id: 'Paging' })],
  [
    'fields with ids',
    z.object({ page: z.int().meta({ id: 'Page' }), tags: paging.tags.meta({ id: 'Tags' }) }),
  ],
  ['nullable fields', z.object({ page: z.int().nullable(), tags: paging.tags.nullish() })],
  ['a union', z.union([z.object({ cursor: z.string() }), z.object(paging)])],
  [
    'a discriminated union',
    z.discriminatedUnion('by', [
      z.object({ by: z.literal('cursor'), cursor: z.string() }),
      z.object({ by: z.literal('page'), ...paging }),
    ]),
  ],
  ['an intersection', z.intersection(z.object({ page: z.int() }), z.object({ tags: paging.tags }))],
];
const UUID = '3F2504E0-4F89-41D3-9A0C-0305E82C3301';

describe.each(ADAPTERS)('fields on %s', (adapter) => {
  describe.each(CARRIERS)('in a %s', (_, From, send) => {
    async function reader(parameter, limits?) {
      const app = await serve(adapter, echo('POST', '', parameter), { options: { limits } });
      return async (text) => result(await send(app, text));
    }

    it.each([
      ['a class', { type: Search }],
      ['a schema', { schema: search }],
    ])('nest by brackets, for %s', async (_name, options) => {
      const read = await reader(From(options));
      expect(await read('filter[name]=a')).toEqual({ filter: { name: 'a' } });
      expect(await read('filter%5Bname%5D=7&filter[age]=7&filter[ids][]=1&filter[more]=1')).toEqual(
        {
          filter: { name: '7', age: 7, ids: [1] },
        },
      );
      expect(await read('any[1][name]=b&any[0][name]=a&any[0][ids]=1,2')).toEqual({
        any: [{ name: 'a', ids: [1, 2] }, { name: 'b' }],
      });
      expect(await read('filter[age]=x')).toEqual(refusing('filter.name', 'filter.age'));
      expect(await read('any[0][name]=a&any[1][age]=1')).toEqual(refusing('any.1.name'));
      expect(await read('filter[name]=a&filter[name]=b')).toEqual(refusing('filter.name'));
      expect(await read('filter[name][a]=b')).toEqual(refusing('filter.name'));
      for (const text of ['filter=a', 'filter=a&filter[name]=b', 'filter[name]=b&filter=a']) {
        expect(await read(text), text).toEqual(refusing('filter'));
      }
    });

    it('make a list by indexes, in their order', async () => {
      const read = await reader(From('ids', { type: ['int'] }));
      const many = Array.from({ length: 150 }, (_item, index) => index);
      expect(await read('ids[0]=1&ids[1]=2')).toEqual([1, 2]);
      expect(await read('ids[10]=3&ids[2]=2&ids[0]=1')).toEqual([1, 2, 3]);
      expect(await read(many.map((id) => `ids[${id}]=${id}`).join('&'))).toEqual(many);
      expect(await read('ids[0]=1&ids[1]=x')).toEqual(refusing('ids.1'));
      expect(await read('ids[a]=1')).toEqual(refusing('ids'));
    });

    it('leave no holes for a huge index', async () => {
      const read = await reader(From('ids', { type: ['int'] }));
      for (const index of ['999999999', '4294967294', '4294967296', '9'.repeat(30)]) {
        expect(await read(`ids[0]=1&ids[${index}]=2`), index).toBeOneOf([
          [1, 2],
          400,
          413,
          refusing('ids'),
        ]);
      }
    });

    it('are still found by a name with brackets', async () => {
      expect(
        await (
          await reader(From('page[size]', { type: 'int' }))
        )('page[size]=5&page[at]=1'),
      ).toBe(5);
    });

    it('keep to limits.depth', async () => {
      const read = await reader(From({ type: Search }), { depth: 4 });
      expect(await read('extra[a][b][c]=1')).toEqual({ extra: { a: { b: { c: '1' } } } });
      expect(await read('extra[a][b][c][d][e]=1')).toBe(400);
      expect(await (await reader(From({ type: Search })))(`extra${'[a]'.repeat(1000)}=1`)).toBe(
        400,
      );
    });

    it('keep to limits.fields', async () => {
      const read = await reader(From({ type: Search }), { fields: 3 });
      expect(await read('extra[a]=1&extra[b]=1&extra[c]=1')).toEqual({
        extra: { a: '1', b: '1', c: '1' },
      });
      expect(await read('extra[a]=1&extra[b]=1&extra[c]=1&extra[d]=1')).toBe(413);
      expect(await read('extra[a][]=1&'.repeat(4))).toBe(413);
    });

    it('never reach a prototype', async () => {
      const read = await reader(From({ type: Search }));
      for (const key of [
        '__proto__[polluted]',
        'extra[__proto__][polluted]',
        'extra[%5F_proto__][polluted]',
        'constructor[prototype][polluted]',
        'extra[constructor][prototype][polluted]',
        'extra[toString][polluted]',
        'any[0][__proto__][polluted]',
        'any[__proto__][polluted]',
        'any[length]',
      ]) {
        expect(await read(`any[0][name]=a&${key}=1`), key).toBeOneOf([400, expect.any(Object)]);
        for (const reached of [{}, [], Object, {}.toString, new Search(), new Filter()]) {
          expect(reached, key).not.toHaveProperty('polluted');
        }
      }
      expect(await read('filter[__proto__][name]=a')).toBeOneOf([400, {}, refusing('filter.name')]);
    });

    it('are no crash with brackets that do not pair', async () => {
      const read = await reader(From({ type: Search }));
      expect(await read('filter[name]=a&[=1&]=1&[]=1&[a]=1&b[=1&c]=1&d[[e]]=1&f[g]h=1')).toEqual({
        filter: { name: 'a' },
      });
    });

    it('lose the space after a comma in a list of choices', async () => {
      const read = await reader(From('c', { type: ['string'], enum: ['red', 'green'] }));
      expect(await read('c=red,%20green')).toEqual(['red', 'green']);
      expect(await read('c=red,%20blue')).toEqual(refusing('c.1'));
    });

    it('keep their commas with split: false', async () => {
      const text = 'place=Lyon%2C+France&place=Oslo';
      const read = await reader(From('place', { type: ['string'], split: false }));
      expect(await read(text)).toEqual(['Lyon, France', 'Oslo']);
      expect([await read('place=a,b'), await read('place[0]=a,b')]).toEqual([['a,b'], ['a,b']]);
      expect(await (await reader(From('place', { type: ['string'] })))(text)).toHaveLength(3);
    });

    it('take the default when no choice was made', async () => {
      class Choice {
        @IsIn(['red', 'green']) c: string = 'red';
      }
      const schema = z.object({ c: z.enum(['red', 'green']).default('red') });
      expect(
        await (
          await reader(From('c', { enum: ['red', 'green'], default: 'red' }))
        )('c='),
      ).toBe('red');
      expect(await (await reader(From('c', { enum: ['', 'red'], default: 'red' })))('c=')).toBe('');
      expect(await (await reader(From({ type: Choice })))('c=')).toEqual({ c: 'red' });
      expect(await (await reader(From({ schema })))('c=')).toEqual({ c: 'red' });
    });

    it('pass the rules for numbers and booleans as text', async () => {
      class Listing {
        @IsNumberString() page?: number;
        @IsBooleanString() open?: boolean;
      }
      const read = await reader(From({ type: Listing }));
      const { page, open } = await read('page=2&open=true');
      expect(`${page} ${open}`).toBe('2 true');
      expect(await read('page=x&open=x')).toEqual(refusing('page', 'open'));
    });

    it('convert in a class as they do by name', async () => {
      class All {
        @IsOptional() @IsInt() int?: number;
        @IsOptional() @IsNumber() number?: number;
        @IsOptional() @IsBoolean() boolean?: boolean;
        @IsOptional() @IsDate() date?: Date;
        @IsOptional() @IsUUID() uuid?: string;
        @IsOptional() @IsString() string?: string;
      }
      const whole = await reader(From({ type: All }));
      expect([await whole(`uuid=${UUID}`), await whole('uuid=')]).toEqual([
        { uuid: UUID.toLowerCase() },
        {},
      ]);
      const texts = [
        '',
        '+',
        '+007+',
        '1.5',
        '1e3',
        '0x10',
        '1,5',
        'ON',
        '2025-03-04T10:00+02:00',
        UUID,
      ];
      for (const type of ['int', 'number', 'boolean', 'date', 'uuid', 'string']) {
        const named = await reader(From(type, { type, optional: true }));
        for (const text of [
          ...texts.map((each) => `${type}=${each}`),
          `${type}[]=1`,
          `${type}=1&${type}=1`,
        ]) {
          const [one, all] = [await named(text), await whole(text)];
          expect(all, text).toEqual(one?.refused ? refusing(type) : { [type]: one ?? undefined });
        }
      }
    });

    it.each(SCHEMAS)('are converted for a schema with %s', async (_name, schema) => {
      const read = await reader(From({ schema }));
      expect(await read('by=page&page=2&tags=a')).toMatchObject({ page: 2, tags: ['a'] });
    });
  });

  it.each(SCHEMAS)('of a query schema with %s are in OpenAPI', async (_, schema) => {
    const { get } = await serve(adapter, echo('GET', 'list', Query({ schema })), {
      configure: (app) => setupDocs(app),
    });
    const { parameters } = (await get('/openapi.json')).body.paths['/list'].get;
    expect(parameters.map(({ name }) => name)).toEqual(expect.arrayContaining(['page', 'tags']));
  });

  it('nest alike under an extended query parser', async () => {
    const configure = (app) => adapter === 'express' && app.set('query parser', 'extended');
    const { get } = await serve(adapter, echo('GET', '', Query({ type: Search })), { configure });
    expect(result(await get('/?filter[name]=a&filter[ids][0]=1&filter[ids][500]=2'))).toEqual({
      filter: { name: 'a', ids: [1, 2] },
    });
  });

  it('keep the commas of a header with split: false', async () => {
    const parameter = Header('X-Place', { type: ['string'], split: false } as any);
    const { get } = await serve(adapter, echo('GET', '', parameter));
    expect(result(await get('/', { 'x-place': 'Lyon, France' }))).toEqual(['Lyon, France']);
  });

  describe('as JSON in a multipart body', () => {
    class Parsed {
      @Transform(({ value }) => JSON.parse(value))
      @ValidateNested()
      @Type(() => Filter)
      filter: Filter;
    }
    const part = (json) => new Blob([json], { type: 'application/json' });
    async function reader(options, limits?) {
      const { post } = await serve(adapter, echo('POST', '', Form(options)), {
        options: { limits },
      });
      return async (name, value) => result(await post('/', multipart([name, value])));
    }

    it.each([
      ['text, for a @Transform', { type: Parsed }, String],
      ['a part, for a @Transform', { type: Parsed }, part],
      ['a part, for a class', { type: Search }, part],
      ['a part, for a schema', { schema: search }, part],
    ])('are checked and bound: %s', async (_, options, wrap) => {
      const read = await reader(options);
      expect(await read('filter', wrap('{"name":"é","age":7,"more":1}'))).toEqual({
        filter: { name: 'é', age: 7 },
      });
      expect(await read('filter', wrap('{"name":7}'))).toEqual(refusing('filter.name'));
      expect(await read('filter', wrap('{"name":"a","age":"7"}'))).toEqual(refusing('filter.age'));
      expect(await read('filter', wrap('[{"name":"a"}]'))).toEqual(refusing('filter'));
      expect(await read('filter', wrap('{"name":'))).toBeOneOf([400, refusing('filter')]);
    });

    it('keep to the limits of a JSON body', async () => {
      const read = await reader({ type: Search }, { depth: 4, bodySize: '2kb' });
      expect(await read('extra', part('{"a":[1]}'))).toEqual({ extra: { a: [1] } });
      expect(await read('extra', part('{"a":[[[[[1]]]]]}'))).toBe(400);
      expect(await read('extra', part('{"__proto__":{"polluted":1}}'))).toEqual(refusing('extra'));
      expect(await read('extra', part(`{"a":"${'a'.repeat(4000)}"}`))).toBe(413);
    });

    it('leave a JSON file to its @File', async () => {
      const name = 'März "final".json';
      @Controller()
      class Documents {
        @Post() async post(@File('doc') doc, @Form() fields: Search) {
          return [doc.name, await doc.text(), fields];
        }
      }
      const { post } = await serve(adapter, Documents);
      const form = multipart(['filter', part('{"name":"a"}')]);
      form.append('doc', part('{"not": json'), name);
      expect((await post('/', form)).body).toEqual([
        name,
        '{"not": json',
        { filter: { name: 'a' } },
      ]);
    });
  });
});
