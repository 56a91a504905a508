import { ApiProperty } from '@nestjs/swagger';
import { Expose, Type } from 'class-transformer';
import * as is from 'class-validator';
import fc from 'fast-check';
import { Body, Cookie, File, Form, Header, Path, Query } from 'nestjs-reroute';
import { z } from 'zod';
import { ONE_ADAPTER } from '../../support/app.js';
import { documented, operationsOf, tryOut } from '../../support/documents.js';
import { echo } from '../../support/handler.js';

/** A field is its annotation, and then its decorators. */
function dtoOf(fields) {
  class Dto {}
  for (const [name, [type, ...decorators]] of Object.entries<any>(fields)) {
    Reflect.defineMetadata('design:type', type, Dto.prototype, name);
    for (const decorate of decorators) decorate(Dto.prototype, name);
  }
  return Dto;
}

const REGEXES = [
  /^[A-Z]{2}-\d{4}$/,
  /^(cat|dog)s?$/i,
  /^[a-z0-9]+(?:-[a-z0-9]+)*$/,
  /^\+?[1-9]\d{7,14}$/,
  /^[^\s@]+@[^\s@]+\.\w{2,}$/,
  /^\p{Lu}\p{Ll}+$/u,
  /^(?=.*[a-z])(?=.*[A-Z])(?=.*\d).{8,}$/,
];
const count = (min, max) => fc.integer({ min, max });
const scalar = fc.oneof(
  fc.tuple(count(1, 40), count(0, 9)).map(([min, more]) => [String, is.Length(min, min + more)]),
  fc.constantFrom(...REGEXES).map((regex) => [String, is.Matches(regex)]),
  count(1, 30).map((min) => [String, is.Matches(/^[a-f]+$/), is.MinLength(min)]),
  fc
    .tuple(count(-99, 99), count(1, 7))
    .map(([min, step]) => [
      Number,
      is.IsInt(),
      is.Min(min),
      is.Max(min + step),
      is.IsDivisibleBy(step),
    ]),
  fc.constantFrom(
    [Number, is.IsNegative()],
    [Number, is.IsNumber(), is.IsPositive(), is.Max(0.5)],
    [Boolean, is.IsBoolean()],
    [Date, is.IsDate(), is.MinDate(new Date('2050-01-01'))],
    [String, is.IsIn(['a', 'b']), is.NotEquals('a')],
    [String, is.Contains('needle')],
    [String, is.IsEmail(), is.MinLength(30)],
    ...[
      is.IsUrl,
      is.IsUUID,
      is.IsDateString,
      is.IsHexColor,
      is.IsIP,
      is.IsNumberString,
      is.IsJSON,
    ].map((rule: any) => [String, rule()]),
  ),
);
const list = count(1, 3).map((min) => [
  Array,
  Type(() => Number),
  is.IsInt({ each: true }),
  is.Min(10, { each: true }),
  is.ArrayMinSize(min),
  is.ArrayUnique(),
]);
const classOf = (field) =>
  fc
    .dictionary(fc.constantFrom('a', 'b', 'c', 'd'), field, { minKeys: 1 })
    .map((fields) => dtoOf(fields));
const nested = fc
  .tuple(classOf(scalar), fc.boolean())
  .map(([Inner, isList]) => [isList ? Array : Inner, is.ValidateNested(), Type(() => Inner)]);
const generated = classOf(fc.oneof(scalar, scalar, list, nested));

describe.each(ONE_ADAPTER)('the examples in OpenAPI, on %s', (adapter) => {
  /** Each list of parameters is a route. Gives what the handlers got. */
  async function tried(routes, path = '') {
    const controllers = routes.map((each, at) => echo('POST', `${at}${path}`, ...[each].flat()));
    const server = await documented(adapter, controllers);
    const values = [];
    for (const operation of operationsOf(server.document)) {
      const { status, body } = await tryOut(server, ...operation);
      expect
        .soft(
          status,
          JSON.stringify([body.errors, operation[2].requestBody, operation[2].parameters]),
        )
        .toBe(201);
      values.push(body.values);
    }
    expect(values).toHaveLength(routes.length);
    return values;
  }

  it.each([
    ['a body', Body],
    ['a query', Query],
    ['a form', Form],
  ])('pass the rules of generated classes in %s', async (_, From: any) => {
    await tried(fc.sample(generated, { seed: 15, numRuns: 50 }).map((type) => From({ type })));
  });

  it('pass the constraints of named parameters', async () => {
    const [from, to] = [new Date('2031-01-01'), new Date('2031-01-02')];
    await tried(
      [
        ...REGEXES.map((regex) => [
          Query('q', { type: 'string', regex }),
          Form('f', { type: 'string', regex }),
        ]),
        [Path('code', { type: 'string', regex: /^\d{3}$/ }), Header('X-Id', { type: 'uuid' })],
        [
          Query('n', { type: ['int'], gt: 4, lt: 6 }),
          Cookie('c', { type: 'string', minLength: 9 }),
        ],
        [Query('at', { type: 'date', gt: from, lt: to }), Query('s', { schema: z.email() })],
        [File('photo'), Form('size', { type: 'number', lt: -3 })],
      ],
      '/:code',
    );
  });

  it('pass a schema', async () => {
    const Tree = z.object({
      name: z.string().min(9),
      get children() {
        return z.array(Tree);
      },
    });
    const flat = z.object({
      id: z.uuid(),
      at: z.iso.datetime(),
      age: z.number().int().gt(17).multipleOf(5),
      code: z.string().regex(/^[A-Z]{3}$/),
      tags: z.array(z.enum(['a', 'b'])).min(2),
    });
    const union = z.discriminatedUnion('kind', [
      z.strictObject({ kind: z.literal('a'), pair: z.tuple([z.url(), z.boolean()]) }),
      z.strictObject({ kind: z.literal('b') }),
    ]);
    await tried([
      ...[Tree, flat, union, z.array(flat)].map((schema) => Body({ schema })),
      Query({ schema: flat }),
      Form({ schema: flat }),
    ]);
  });

  it('follow names, groups, lists and classes that hold themselves', async () => {
    class Account {
      @Expose({ name: 'user_name' }) @is.IsString({ always: true }) name: string;
      @is.MinLength(7, { groups: ['create'] }) password: string;
      @is.IsOptional({ always: true })
      @is.ValidateNested({ always: true })
      @Type(() => Account)
      boss?: Account;
    }
    const whole = { name: 'string', password: 'stringx' };
    expect(
      await tried([
        Body({ type: [Account], groups: ['create'] }),
        Body({ type: Account, groups: ['update'], unknownFields: 'refuse' }),
      ]),
    ).toEqual([[[whole]], [{ name: 'string' }]]);
  });

  it(`run no rule of the app's, and are left out where one decides`, async () => {
    const validate = vi.fn((value) => value === 'known');
    const custom = () => is.ValidateBy({ name: 'isKnown', validator: { validate } });
    const types = [
      dtoOf({ a: [String, custom()] }),
      dtoOf({ a: [String, is.Matches(/^(.)x\1(?<!a)$/)] }),
      dtoOf({ a: [String, custom(), is.IsOptional()], b: [Number, is.Min(3)] }),
      dtoOf({ a: [String, custom(), ApiProperty({ example: 'known' })] }),
    ];
    const { document } = await documented(
      adapter,
      types.map((type, at) => echo('POST', `${at}`, Body({ type }))),
    );
    expect(
      operationsOf(document).map(
        ([, , { requestBody }]) => requestBody.content['application/json'].example,
      ),
    ).toEqual([undefined, undefined, { b: 3 }, { a: 'known' }]);
    expect(validate).not.toHaveBeenCalled();
  });
});
