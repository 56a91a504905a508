import { Controller, Get, Param, Put, ValidationPipe } from '@nestjs/common';
import { Transform } from 'class-transformer';
import { IsBoolean, IsInt, IsOptional, IsString, Min } from 'class-validator';
import { Body, Cache, CacheEvict, Cookie, File, Form, Header, Path, Query } from 'nestjs-reroute';
import { z } from 'zod';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';
import { echo, failures } from '../../../support/handler.js';

const NO = Symbol('refused');
const UUID = '123e4567-e89b-12d3-a456-426614174000';
enum Level {
  Low = 1,
  High = 2,
}

const TABLE = [
  [
    { type: 'int' },
    { '=20': 20, '=-3': -3, '=%2B4': 4, '=+4': 4, '=007': 7, '=%205%20': 5, '=': null },
  ],
  [
    { type: 'int' },
    { '=12px': NO, '=0x10': NO, '=1,5': NO, '=1.5': NO, '=1e3': NO, '=9007199254740993': NO },
  ],
  [{ type: 'int' }, { '=1&v=2': NO, '[a]=1': NO, '[]=1': NO }],
  [
    { type: 'number' },
    { '=1.5': 1.5, '=1e3': 1000, '=Infinity': NO, '=1e999': NO, '=9007199254740993': NO },
  ],
  [
    { type: 'boolean' },
    { '=false': false, '=FALSE': false, '=0': false, '=No': false, '=off': false },
  ],
  [
    { type: 'boolean' },
    { '=true': true, '=1': true, '=YES': true, '=on': true, '=2': NO, '=': null },
  ],
  [
    { type: 'date' },
    {
      '=2025-03-04': '2025-03-04T00:00:00.000Z',
      '=2025-03-04T10:00': '2025-03-04T10:00:00.000Z',
      '=2025-03-04T10:00:00.5+02:00': '2025-03-04T08:00:00.500Z',
      '=03/04/2025': NO,
      '=2025-02-30': NO,
    },
  ],
  [{ type: 'uuid' }, { [`=${UUID.toUpperCase()}`]: UUID, '=123': NO }],
  [
    { type: 'string' },
    { '=': '', '=+a%26%C3%AB': ' a&ë', '=100%': '100%', '=Zo%EB': NO, '=a&v=b': NO },
  ],
  [
    { type: ['string'] },
    {
      '=a,b,c': ['a', 'b', 'c'],
      '=a&v=b': ['a', 'b'],
      '[]=a': ['a'],
      '%5B%5D=a': ['a'],
      '=a': ['a'],
    },
  ],
  [
    { type: ['int'], ge: 1 },
    { [`=1${'&v=1'.repeat(49)}`]: Array(50).fill(1), '=1,0': NO, '=': null },
  ],
  [
    { type: 'int', ge: 1, le: 3 },
    { '=0': NO, '=1': 1, '=3': 3, '=4': NO },
  ],
  [
    { type: 'number', gt: 1, lt: 3 },
    { '=1': NO, '=2': 2, '=3': NO },
  ],
  [
    { type: 'date', ge: new Date('2025-01-01') },
    { '=2024-12-31': NO, '=2025-01-01': '2025-01-01T00:00:00.000Z' },
  ],
  [
    { type: 'string', minLength: 2, maxLength: 2 },
    { '=a': NO, '=abc': NO, '=a%F0%9F%98%80': 'a😀' },
  ],
  [
    { type: 'string', regex: /^a+$/g },
    { '=a': 'a', '=aa': 'aa', '=b': NO },
  ],
  [{ enum: ['a', 'b'] }, { '=a': 'a', '=c': NO }],
  [{ enum: Level }, { '=2': 2, '=3': NO, '=Low': NO }],
  [
    { type: 'int', schema: z.number().default(5) },
    { '=6': 6, '=': 5 },
  ],
  [{ default: 5 }, { '=6': 6, '=': 5, 'x=1': 5 }],
  [{ schema: z.email().toLowerCase() }, { '=A@example.com': 'a@example.com', '=a': NO }],
] as const;

class Filter {
  @IsInt() @Min(1) page = 1;
  @IsOptional() @IsBoolean() active?: boolean;
  @IsOptional() @IsInt({ each: true }) ids?: number[];
  @IsOptional() since?: Date;
}

class Search {
  @Transform(({ value }) => value.toUpperCase()) @IsString() q: string;
  @IsOptional() @IsBoolean() exact?: boolean;
}

@Controller()
class Typed {
  runs = 0;

  @Get('annotated/:id')
  annotated(
    @Path('id') id: number,
    @Param('id') raw: string,
    @Query('on') on: boolean,
    @Query('at') at: Date,
  ) {
    return { id, raw, on, year: at.getUTCFullYear() };
  }
  @Get('filter') filter(@Query() filter: Filter) {
    return { ...filter, isInstance: filter instanceof Filter };
  }
  @Get('search') search(@Query() search: Search) {
    return search;
  }
  @Get('zod') zod(
    @Query({
      schema: z.object({
        on: z.boolean(),
        ids: z.array(z.int()).default([]),
        at: z.coerce.date().optional(),
        n: z.number().nullish(),
      }),
    })
    query,
  ) {
    return query;
  }
  @Get('defaults') defaults(@Query('tags', { default: ['a'] }) tags: string[]) {
    return { count: tags.push('b') };
  }
  @Get('users/:id')
  @Cache({ duration: '1m', shared: true, key: 'user:{id}', tags: ['page:{page}'] })
  user(
    @Path('id', { type: 'int' }) _id,
    @Query('page', { default: 1 }) _page,
    @Header('X-Tenant', { default: '' }) _tenant,
    @Cookie('currency', { default: 'EUR' }) _currency,
  ) {
    return { run: ++this.runs };
  }
  @Put('users/:id') @CacheEvict('user:{id}') save(@Path('id', { type: 'int' }) _id) {}
  @Put('pages') @CacheEvict('page:{page}') pages(@Query() _filter: Filter) {}
}

const pipe = () =>
  new ValidationPipe({
    transform: true,
    whitelist: true,
    transformOptions: { enableImplicitConversion: true },
  });

describe.each(
  ADAPTERS.flatMap((adapter) => [
    [adapter, false],
    [adapter, true],
  ]),
)('parameters on %s, with a global ValidationPipe: %s', (adapter, piped) => {
  const start = (controllers) =>
    serve(adapter, controllers, { configure: (app) => void (piped && app.useGlobalPipes(pipe())) });

  it('follow the conversion table', async () => {
    const { get } = await start(
      TABLE.map(([options], row) =>
        echo('GET', `${row}`, Query('v', { optional: true, ...options })),
      ),
    );
    for (const [row, [options, cases]] of TABLE.entries()) {
      for (const [query, expected] of Object.entries(cases)) {
        const { status, body } = await get(`/${row}?v${query}`);
        expect(status === 422 ? NO : body.values[0], `${options.type} v${query}`).toEqual(expected);
      }
    }
  });

  it(`take their type from the annotation, beside Nest's own decorators`, async () => {
    const { get } = await start(Typed);
    expect((await get('/annotated/007?on=false&at=2025-01-01')).body).toEqual({
      id: 7,
      raw: '007',
      on: false,
      year: 2025,
    });
  });

  it('come from headers and cookies', async () => {
    const { get } = await start(
      echo(
        'GET',
        '',
        Header('X-IDs', { type: ['string'] }),
        Cookie('n', { type: 'int' }),
        Cookie('who', { type: 'string' }),
      ),
    );
    const { body } = await get('/', {
      'X-ids': Buffer.from('a, ë').toString('latin1'),
      cookie: '__proto__=x; constructor=y; n="5"; who=Zo%C3%AB',
    });
    expect(body.values).toEqual([['a', 'ë'], 5, 'Zoë']);
  });

  it('fail together in one 422 that echoes nothing', async () => {
    const int = { type: 'int' };
    const { post } = await start(
      echo(
        'POST',
        ':id',
        Path('id', int),
        Query('t', { type: ['int'] }),
        Query('at', { type: 'date' }),
        Header('X-N', int),
        Cookie('constructor', int),
        Body({ type: Search }),
      ),
    );
    const response = await post(
      '/x?t=1,hunter2&at=03/04/2025',
      { q: 'a', exact: 'hunter2' },
      { 'x-n': 'hunter2' },
    );
    expect(response.body).toMatchObject({
      status: 422,
      detail: 'Validation failed',
      error_code: 'VALIDATION_ERROR',
    });
    expect(failures(response)).toEqual([
      'path id type',
      'query t.1 type',
      'query at type',
      'header X-N type',
      'cookie constructor missing',
      'body exact isBoolean',
    ]);
    expect(response.body.errors[2].message).toContain('YYYY-MM-DD');
    expect(response.text).not.toContain('hunter2');
  });

  it('list at most 100 failures', async () => {
    const { get } = await start(echo('GET', '', Query('t', { type: ['int'] })));
    expect((await get(`/?t=${'x,'.repeat(150)}`)).body.errors).toHaveLength(100);
  });

  it('fill a DTO or a schema from the whole query', async () => {
    const { get } = await start(Typed);
    expect(
      (
        await get(
          '/filter?active=false&ids=1,2&since=2025-01-01&isAdmin=1&__proto__[x]=1&constructor=1',
        )
      ).body,
    ).toEqual({
      page: 1,
      active: false,
      ids: [1, 2],
      since: '2025-01-01T00:00:00.000Z',
      isInstance: true,
    });
    expect(failures(await get('/filter?page=0&active=maybe'))).toEqual([
      'query active type',
      'query page min',
    ]);
    expect((await get('/search?q=a&exact=no')).body).toEqual({ q: 'A', exact: false });
    expect((await get('/zod?on=false&ids=3&__proto__=1')).body).toEqual({ on: false, ids: [3] });
    expect(failures(await get('/zod?on=1&n=3&at=03/04/2025'))).toEqual(['query at type']);
    expect(failures(await get('/zod?on=x'))).toEqual(['query on type']);
  });

  it('give each request its own default', async () => {
    const { get } = await start(Typed);
    expect([(await get('/defaults')).body.count, (await get('/defaults')).body.count]).toEqual([
      2, 2,
    ]);
  });

  it('vary the cache, and name entries by their parsed values', async () => {
    const { get, send } = await start(Typed);
    const run = async (headers?) => (await get('/users/007', headers)).body.run;
    expect([
      await run(),
      await run({ 'x-tenant': 'b' }),
      await run({ cookie: 'currency=USD' }),
      await run({ cookie: 'other=1' }),
    ]).toEqual([1, 2, 3, 1]);
    await send('PUT', '/users/7');
    expect(await run()).toBe(4);
    await send('PUT', '/pages?page=01');
    expect(await run()).toBe(5);
    expect((await get('/users/x')).status).toBe(422);
  });
});

describe('a parameter stops start-up', () => {
  class Bare {}
  it.each([
    ['GET', [Query('page')], /cannot tell the type of query parameter "page".\nAnnotate/],
    ['GET', [Query('n', { type: 'integer' })], /option "type"/],
    ['GET', [Query('n', { type: 'string', ge: 1 })], /"ge" does not fit/],
    ['GET', [Query('n', { type: 'int', min: 1 })], /no option "min"/],
    ['GET', [Query('n', { type: 'string', regex: '(' })], /does not compile/],
    ['GET', [Path('name', { type: 'int' })], /has no path parameter "name".\n.*id/],
    ['GET', [Body({ type: 'object' })], /gets no body/],
    ['POST', [Body()], /cannot tell what @Body should check/],
    ['POST', [Body('name')], /whole body/],
    ['POST', [Body({ type: Bare })], /Bare has no class-validator rules/],
    ['POST', [Body({ type: 'object' }), Form('a', { type: 'int' })], /Keep one kind/],
    ['POST', [File('a', { maxSize: 'big' })], /not a size/],
  ])('case %#', async (method, parameters, message) => {
    const said = await refusal('express', echo(method, ':id', ...parameters));
    expect(said).toMatch(/^Echo\.handle: /);
    expect(said).toMatch(message);
  });

  it('when its annotation is emitted as Object or Array', async () => {
    @Controller()
    class Partially {
      @Put() put(@Body() _changes: Partial<Filter>) {}
    }
    @Controller()
    class Listed {
      @Get() get(@Query('ids') _ids: number[]) {}
    }
    expect(await refusal('express', Partially)).toContain('cannot tell what @Body should check');
    expect(await refusal('express', Listed)).toContain(`{ type: ['int'] }`);
  });
});
