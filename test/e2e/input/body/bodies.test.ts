import { Body as NestBody, Controller, Post, Req } from '@nestjs/common';
import { Expose, Transform, Type } from 'class-transformer';
import {
  IsDate,
  IsEmail,
  IsInt,
  IsObject,
  IsOptional,
  IsString,
  ValidateBy,
  ValidateNested,
} from 'class-validator';
import { Body, Consumes, Route, Validate } from 'nestjs-reroute';
import * as v from 'valibot';
import { z } from 'zod';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';
import { echo, failures } from '../../../support/handler.js';

let checks = 0;
const IsFree = () =>
  ValidateBy({
    name: 'isFree',
    validator: { validate: async (name) => name !== 'taken', defaultMessage: () => 'Is taken' },
  });

class Address {
  @IsString() zip: string;
}
class Line {
  @IsInt()
  @ValidateBy({ name: 'counted', validator: { validate: () => ++checks > 0 } })
  count: number;
}
class User {
  @IsString() @IsFree() name: string;
  @ValidateNested() address: Address;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Line) lines?: Line[];
  @IsOptional() @IsDate() born?: Date;
  @IsOptional() @IsObject() extra?: object;
  @IsOptional() @IsEmail() email?: string;
}
class Transformed extends User {
  @Expose({ name: 'nick_name' })
  @Transform(({ value }) => value?.trim())
  @IsOptional()
  @IsString()
  nick?: string;
}

const valid = { name: 'Zoë', address: { zip: '1' } };
const json = (charset?) => ({
  'content-type': `application/json${charset ? `; charset=${charset}` : ''}`,
});

describe.each(ADAPTERS)('bodies on %s', (adapter) => {
  const start = (options, setup?) => serve(adapter, echo('POST', '', Body(options)), setup);

  describe.each([User, Transformed])('by the DTO $name', (type) => {
    it('lose undeclared fields at every level', async () => {
      const { post } = await start({ type });
      const isAdmin = true;
      const { body } = await post('/', {
        name: 'a',
        isAdmin,
        address: { zip: '1', isAdmin },
        lines: [{ count: 1, isAdmin }],
        born: '2000-01-02',
      });
      expect(body.values).toEqual([
        {
          name: 'a',
          address: { zip: '1' },
          lines: [{ count: 1 }],
          born: '2000-01-02T00:00:00.000Z',
        },
      ]);
    });

    it.each([
      [{ name: 'a' }, ['body address missing']],
      [{ address: {} }, ['body name missing', 'body address.zip missing']],
      [{ ...valid, name: 'taken' }, ['body name isFree']],
      [{ ...valid, address: null }, ['body address type']],
      [{ ...valid, address: [{ zip: '1', constructor: null }] }, ['body address type']],
      [{ ...valid, lines: { count: 1 } }, ['body lines type']],
      [
        { ...valid, lines: [[], { count: '1' }, null] },
        ['body lines.0 type', 'body lines.2 type', 'body lines.1.count isInt'],
      ],
      [{ ...valid, born: '03/04/2025' }, ['body born type']],
      [[], ['body  type']],
      [[{}], ['body  type']],
      ['null', ['body  type']],
      ['', ['body  missing']],
      [undefined, ['body  missing']],
    ])('refuse %j', async (body, expected) => {
      expect(failures(await (await start({ type })).post('/', body))).toEqual(expected);
    });

    it('survive keys and text that trip the libraries', async () => {
      const { post } = await start({ type });
      const rest = '"name":"a","address":{"zip":"1","constructor":null}';
      const statuses = [];
      for (const more of [
        '"constructor":1',
        '"extra":{"constructor":"x"}',
        '"__proto__":{"x":1}',
        '"constructor":{"prototype":{"x":1}}',
        '"email":"\\ud800@example.com"',
      ]) {
        statuses.push((await post('/', `{${rest},${more}}`)).status);
      }
      expect([statuses, ({} as any).x]).toEqual([[201, 201, 400, 400, 422], undefined]);
    });
  });

  it('reach the handler as instances, with no key for an absent field', async () => {
    @Controller()
    class Users {
      @Post() post(@Body() user: User) {
        return [user instanceof User, user.address instanceof Address, Object.keys(user)];
      }
    }
    expect((await (await serve(adapter, Users)).post('/', valid)).body).toEqual([
      true,
      true,
      ['name', 'address'],
    ]);
  });

  it(`run class-transformer's renames and transforms`, async () => {
    const { post } = await start({ type: Transformed });
    expect((await post('/', { ...valid, nick_name: ' z ' })).body.values).toEqual([
      { ...valid, nick: 'z' },
    ]);
    expect(failures(await post('/', { ...valid, nick_name: 5 }))).toEqual(['body  transform']);
  });

  it('check each kind of a discriminated list, and keep a free object whole', async () => {
    const subTypes = [
      { name: 'user', value: User },
      { name: 'line', value: Line },
    ];
    class Mixed {
      @ValidateNested({ each: true })
      @Type(() => Object, { discriminator: { property: 'kind', subTypes } })
      items: object[];
      @IsOptional() @IsString({ each: true }) tags?: string[];
    }
    const { post } = await start({ type: Mixed });
    const user = { ...valid, extra: { constructor: 'kept' } };
    expect((await post('/', { items: [{ kind: 'user', ...user }] })).text).toBe(
      JSON.stringify({ values: [{ items: [user] }] }),
    );
    const items = [{ kind: 'other' }, null, { kind: 'user', ...valid, born: '2025-02-30' }];
    expect(failures(await post('/', { items, tags: 'a' }))).toEqual([
      'body items.0 discriminator',
      'body items.1 type',
      'body items.2.born type',
      'body tags type',
    ]);
  });

  it.each([100, 1000])('check each item of a list of %i once', async (length) => {
    const { post } = await start({ type: [Line] });
    checks = 0;
    const { body } = await post(
      '/',
      Array.from({ length }, (_, count) => ({ count })),
    );
    expect([body.values[0].length, checks]).toEqual([length, length]);
    expect(failures(await post('/', [{ count: 1 }, {}]))).toEqual(['body 1.count missing']);
    expect(failures(await post('/', {}))).toEqual(['body  type']);
  });

  it.each([
    ['Zod', z.object({ name: z.string(), tags: z.array(z.email()).refine(async () => true) })],
    ['Valibot', v.object({ name: v.string(), tags: v.array(v.pipe(v.string(), v.email())) })],
  ])('are checked by %s', async (_, schema) => {
    const { post } = await start({ schema });
    expect((await post('/', { name: 'a', tags: [], isAdmin: true })).body.values).toEqual([
      { name: 'a', tags: [] },
    ]);
    const refused = await post('/', { tags: ['hunter2'] });
    expect(failures(refused)).toEqual(['body name missing', 'body tags.0 schema']);
    expect(refused.text).not.toContain('hunter2');
  });

  it('may be optional, and any object', async () => {
    const { post } = await start({ type: 'object', optional: true });
    expect([(await post('/')).body.values, (await post('/', { a: [1] })).body.values]).toEqual([
      [null],
      [{ a: [1] }],
    ]);
    expect((await post('/', [])).status).toBe(422);
  });

  it('are decoded as they are marked', async () => {
    const { post } = await start({ type: 'object' });
    const text = '{"name":"Zoë"}';
    for (const [bytes, headers] of [
      [Buffer.from(`\ufeff${text}`), json()],
      [Buffer.from(`\ufeff${text}`, 'utf16le'), json()],
      [Buffer.from(text, 'utf16le').swap16(), json('utf-16')],
      [Buffer.from(text, 'latin1'), json('ISO-8859-1')],
      [Buffer.from(text), { 'content-type': 'application/merge-patch+json; charset=UTF-8' }],
    ]) {
      expect((await post('/', bytes, headers)).body.values).toEqual([{ name: 'Zoë' }]);
    }
    expect((await post('/', { a: '\ufffd' })).body.values).toEqual([{ a: '\ufffd' }]);
    expect(
      (await post('/', Buffer.from('{"a":"\x80"}', 'latin1'), json('windows-1252'))).body.values,
    ).toEqual([{ a: '€' }]);
    expect((await post('/', Buffer.from(text, 'latin1'))).body).toMatchObject({
      status: 400,
      detail: 'The body is not valid UTF-8',
    });
    expect((await post('/', text, json('klingon'))).body).toMatchObject({
      status: 415,
      detail: expect.stringContaining('klingon'),
    });
    expect((await post('/', '{"a":')).body.error_code).toBe('INVALID_JSON');
  });

  it.each(['application/x-www-form-urlencoded', 'text/plain', 'application/xml'])(
    'sent as %s get a 415',
    async (type) => {
      const { body } = await (
        await start({ type: User })
      ).post('/', valid, { 'content-type': type });
      expect(body).toMatchObject({
        error_code: 'UNSUPPORTED_MEDIA_TYPE',
        detail: 'Send the body with Content-Type: application/json',
      });
    },
  );

  it('name the limit that they pass', async () => {
    const { post } = await start({ type: 'object' }, { options: { limits: { bodySize: '2mb' } } });
    const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
    expect((await post('/', nested(64))).status).toBe(201);
    expect((await post('/', nested(5000))).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining('64 levels (limits.depth)'),
    });
    expect((await post('/', { a: 'x'.repeat(1_500_000) })).status).toBe(201);
    const small = await start({ type: 'object' }, { options: { limits: { bodySize: 100 } } });
    expect((await small.post('/', { a: 'x'.repeat(100) })).body).toMatchObject({
      status: 413,
      detail: expect.stringContaining('100 bytes (limits.bodySize)'),
    });
  });

  it(`leave the app's own parser, raw body and routes alone`, async () => {
    @Controller()
    class Stock {
      @Post('stock') post(@NestBody() body, @Req() { rawBody }) {
        return { body, raw: rawBody.toString() };
      }
    }
    const controllers = [Stock, echo('POST', '', Body({ type: 'object' }))];
    const { post } = await serve(adapter, controllers, { appOptions: { rawBody: true } });
    expect((await post('/stock', '{"a": 1}')).body).toEqual({ body: { a: 1 }, raw: '{"a": 1}' });
    expect((await post('/stock', new URLSearchParams('a=1'))).body).toEqual({
      body: { a: '1' },
      raw: 'a=1',
    });
    const own = await serve(adapter, controllers, {
      configure: (app) =>
        void (adapter === 'fastify'
          ? app.useBodyParser('application/json', {}, (_, __, done) => done(null, { a: 'mine' }))
          : app.useBodyParser('json', { reviver: (key, value) => (key ? 'mine' : value) })),
    });
    expect((await own.post('/', { a: 1 })).body.values).toEqual([{ a: 'mine' }]);
  });

  it('are checked by @Validate with a 400, and by @Consumes with a 415', async () => {
    const validator = vi.fn(
      async ({ age }, { method }) => age !== 0 && [age !== 1, `Too young to ${method}`],
    );
    @Controller()
    class Checked {
      @Post('a')
      @Validate({ schema: { name: 'string', age: 'int' }, required: ['email'], validator })
      a() {}
      @Route({
        method: 'POST',
        path: 'b',
        consumes: 'application/json',
        validate: { required: ['x'] },
      })
      b() {}
      @Post('c') @Consumes('image/*', 'text/csv') c() {}
    }
    const { post } = await serve(adapter, Checked);
    const wrong = await post('/a', { name: 1, age: '5' });
    expect([wrong.status, failures(wrong)]).toEqual([
      400,
      ['body email missing', 'body name type', 'body age type'],
    ]);
    expect(validator).not.toHaveBeenCalled();
    expect((await post('/a', { email: '', age: 0 })).body).toMatchObject({
      status: 400,
      detail: 'Validation failed',
    });
    expect((await post('/a', { email: '', age: 1 })).body).toMatchObject({
      status: 400,
      detail: 'Too young to POST',
    });
    const as = (type) => ({ 'content-type': type });
    const answers = [
      await post('/a', { email: '' }),
      await post('/b', {}),
      await post('/b', 'x', as('text/plain')),
      await post('/c', 'x', as('Image/PNG')),
      await post('/c', {}),
    ];
    expect(answers.map(({ status }) => status)).toEqual([201, 400, 415, 201, 415]);
  });
});

it('stops start-up on a nested DTO that would not be checked', async () => {
  class Unchecked {
    @IsObject() address: Address;
  }
  class Untyped {
    @ValidateNested() lines: Line[];
  }
  expect(await refusal('express', echo('POST', '', Body({ type: Unchecked })))).toMatch(
    /Unchecked.address .*\nAdd @ValidateNested/,
  );
  expect(await refusal('express', echo('POST', '', Body({ type: Untyped })))).toMatch(
    /Untyped.lines.\nAdd @Type/,
  );
});
