import {
  Body as NestBody,
  Controller,
  DefaultValuePipe,
  Get,
  Headers as NestHeaders,
  Inject,
  Injectable,
  NotFoundException,
  Param as NestParam,
  ParseArrayPipe,
  ParseIntPipe,
  Post,
  Query as NestQuery,
  Scope,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { APP_PIPE, REQUEST } from '@nestjs/core';
import { IsInt, IsOptional, IsString, Length, Min } from 'class-validator';
import { Body, DtoPipe, Form, Header, Path, Query } from 'nestjs-reroute';
import { z } from 'zod';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';
import { echo, failures, multipart } from '../../../support/handler.js';
import { refusing, result } from '../../../support/inputs.js';

class Person {
  @IsString() @Length(1, 3) name: string;
}
class Page {
  @IsInt() @Min(1) page: number;
}

const globally = (pipe) => ({ configure: (app) => app.useGlobalPipes(pipe) });
const double = { transform: (value) => value * 2 };
const describeValue = { transform: (value) => `${typeof value} ${value}` };

@Injectable()
class TrimBody {
  transform(value, { type }) {
    if (type !== 'body') return value;
    if (typeof value === 'string') return value.trim();
    return { ...value, name: value.name.trim() };
  }
}

/** A pipe that changes nothing, and keeps what it saw. */
function spy() {
  const seen = [];
  const transform = (value, { type, data, metatype }) => {
    seen.push({ type, data, metatype, value: JSON.parse(JSON.stringify(value)) });
    return value;
  };
  const keyOf = ({ type, data }) => `${type} ${String(data)}`;
  return { transform, seen: () => seen.toSorted((a, b) => keyOf(a).localeCompare(keyOf(b))) };
}

describe.each(ADAPTERS)("a parameter's own pipes on %s", (adapter) => {
  it('get the checked value, in their order', async () => {
    const Echo = echo('GET', '', Query('n', { type: 'int' }, double, describeValue));
    const { get } = await serve(adapter, Echo);
    expect(result(await get('/?n=4'))).toBe('number 8');
  });

  it('get the default of a parameter that is not sent', async () => {
    const Echo = echo('GET', '', Query('n', { type: 'int', default: 5 }, double));
    expect(result(await (await serve(adapter, Echo)).get('/'))).toBe(10);
  });

  it('may be a class with dependencies, which may be async and may throw', async () => {
    @Injectable()
    class Users {
      names = { 1: 'Ann' };
    }
    @Injectable()
    class UserById {
      constructor(private readonly users: Users) {}
      async transform(id) {
        if (!this.users.names[id]) throw new NotFoundException();
        return { id, name: this.users.names[id] };
      }
    }
    const Echo = echo('GET', ':id', Path('id', { type: 'int' }, UserById));
    const { get } = await serve(adapter, Echo, { providers: [Users] });
    expect(result(await get('/1'))).toEqual({ id: 1, name: 'Ann' });
    expect(result(await get('/2'))).toBe(404);
    expect(result(await get('/x'))).toEqual(refusing('id'));
  });

  it('need no options before them', async () => {
    @Injectable()
    class ClassOf {
      transform(value) {
        return value.constructor.name;
      }
    }
    @Controller()
    class People {
      @Post() create(
        @Body(ClassOf) person: Person,
        @Query(ClassOf) page: Page,
        @Query('n', ClassOf) byClass: number,
        @Query('n', describeValue) byInstance: number,
      ) {
        return [person, page, byClass, byInstance];
      }
    }
    const { post } = await serve(adapter, People);
    const { body } = await post('/?n=4&page=1', { name: 'Ann' });
    expect(body).toEqual(['Person', 'Page', 'Number', 'number 4']);
    expect(failures(await post('/?n=4&page=1', {}))).toEqual(['body name missing']);
  });

  it('work on a header and a field of a form', async () => {
    const int = { type: 'int' } as const;
    const Echo = echo('POST', '', Header('x-n', int, double), Form('n', int, double));
    const { post } = await serve(adapter, Echo);
    expect((await post('/', multipart(['n', '2']), { 'x-n': '3' })).body.values).toEqual([6, 4]);
  });

  it('do not run if any parameter fails, and one 422 lists every failure', async () => {
    const pipe = spy();
    const Echo = echo(
      'POST',
      '',
      Query('a', { type: 'int' }, pipe),
      Query('b', { type: 'int' }, pipe),
      Body({ type: Person }, pipe),
      Query('c', { type: 'int' }, pipe),
    );
    const { post } = await serve(adapter, Echo);
    expect(result(await post('/?a=1&b=x&c=3', {}))).toEqual(refusing('b', 'name'));
    expect(pipe.seen()).toEqual([]);
    await post('/?a=1&b=2&c=3', { name: 'Ann' });
    expect(pipe.seen()).toHaveLength(4);
  });
});

describe.each(ADAPTERS)("the app's pipes on %s", (adapter) => {
  function people({ onClass = [], onMethod = [] }: any = {}) {
    @Controller()
    @UsePipes(...onClass)
    class People {
      @Post() @UsePipes(...onMethod) create(@Body() person: Person) {
        return person;
      }
    }
    return People;
  }

  it.each<[string, any, any]>([
    ['a global pipe', {}, globally(new TrimBody())],
    ['an APP_PIPE', {}, { providers: [{ provide: APP_PIPE, useClass: TrimBody }] }],
    ["a controller's pipe", { onClass: [TrimBody] }, {}],
    ["a method's pipe", { onMethod: [new TrimBody()] }, {}],
  ])('%s trims a body before it is checked', async (_, pipes, setup) => {
    const { post } = await serve(adapter, people(pipes), setup);
    expect((await post('/', { name: '  Ann  ' })).body).toEqual({ name: 'Ann' });
    expect(result(await post('/', { name: '  ' }))).toEqual(refusing('name'));
  });

  it('run once each: global, controller, method', async () => {
    const append = (letter) => ({ transform: ({ name }) => ({ name: name + letter }) });
    const People = people({ onClass: [append('c')], onMethod: [append('m')] });
    const { post } = await serve(adapter, People, globally(append('g')));
    expect((await post('/', { name: '' })).body).toEqual({ name: 'gcm' });
  });

  it('a request-scoped APP_PIPE sees its own request', async () => {
    @Injectable()
    class NameFromHeader {
      constructor(@Inject(REQUEST) private readonly request) {}
      transform(value, { type }) {
        return type === 'body' ? { name: this.request.headers['x-name'] } : value;
      }
    }
    const providers = [{ provide: APP_PIPE, useClass: NameFromHeader, scope: Scope.REQUEST }];
    const { post } = await serve(adapter, people(), { providers });
    const answers = await Promise.all(
      ['Ann', 'Bob'].map((name) => post('/', {}, { 'x-name': name })),
    );
    expect(answers.map(({ body }) => body)).toEqual([{ name: 'Ann' }, { name: 'Bob' }]);
  });

  it('see the same values and metadata as before the handler moved', async () => {
    async function seenWith([AnyBody, AnyQuery, AnyPath, AnyHeader]: any[], setup) {
      @Controller()
      class People {
        @Post(':id') update(
          @AnyPath('id') id: number,
          @AnyQuery('n') n: number,
          @AnyQuery() page: Page,
          @AnyBody() person: Person,
          @AnyHeader('x-name') name: string,
        ) {
          return { id, n, page, person, name };
        }
      }
      const pipe = spy();
      const { post } = await serve(adapter, People, { ...setup, ...globally(pipe) });
      const { status } = await post('/7?n=04&page=2', { name: 'Ann', other: 1 }, { 'x-name': 'a' });
      expect(status).toBe(201);
      return pipe.seen();
    }
    const before = await seenWith([NestBody, NestQuery, NestParam, NestHeaders], { module: null });
    expect(before.map(({ type }) => type)).toEqual(['body', 'param', 'query', 'query']);
    expect(await seenWith([Body, Query, Path, Header], {})).toEqual(before);
  });

  it.each([
    ['a URL-encoded', () => new URLSearchParams({ name: '  Ann  ' })],
    ['a multipart', () => multipart(['name', '  Ann  '])],
  ])('see %s form as a body', async (_, form) => {
    const Whole = echo('POST', 'whole', Form({ type: Person }));
    const Named = echo('POST', 'named', Form('name', { type: 'string', maxLength: 3 }));
    const { post } = await serve(adapter, [Whole, Named], globally(new TrimBody()));
    expect(result(await post('/whole', form()))).toEqual({ name: 'Ann' });
    expect(result(await post('/named', form()))).toBe('Ann');
  });

  it("run before the conversion, and the parameter's own pipes after it", async () => {
    const stripPrefix = { transform: (value) => value.replace('no-', '') };
    const Echo = echo('GET', ':id', Path('id', { type: 'int' }, describeValue));
    const { get } = await serve(adapter, Echo, globally(stripPrefix));
    expect(result(await get('/no-07'))).toBe('number 7');
  });

  it('may refuse a request with their own error', async () => {
    const refuse = {
      transform(value, { type }) {
        if (type === 'query') throw new NotFoundException();
        return value;
      },
    };
    const Echo = echo('GET', '', Query('n', { type: 'int' }));
    expect(result(await (await serve(adapter, Echo, globally(refuse))).get('/?n=1'))).toBe(404);
  });

  class Rejecting extends ValidationPipe {
    override async transform() {
      throw new NotFoundException();
    }
  }

  it.each([
    ['ValidationPipe', () => new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true })],
    ['one for custom decorators', () => new ValidationPipe({ validateCustomDecorators: true })],
    ['a subclass of ValidationPipe', () => new Rejecting()],
  ])('%s leaves our parameters alone', async (_, make) => {
    const apps = [
      await serve(adapter, people(), globally(make())),
      await serve(adapter, people({ onClass: [make()] })),
    ];
    for (const { post } of apps) {
      expect((await post('/', { name: 'Ann', other: 1 })).body).toEqual({ name: 'Ann' });
      expect(result(await post('/', { name: 'too long' }))).toEqual(refusing('name'));
    }
  });

  it("ValidationPipe still checks Nest's own parameter beside ours", async () => {
    @Controller()
    class People {
      @Post() create(@NestBody() person: Person, @Query() page: Page) {
        return { person, page };
      }
    }
    const { post } = await serve(adapter, People, globally(new ValidationPipe()));
    expect((await post('/?page=2', { name: 'Ann' })).body.page).toEqual({ page: 2 });
    expect((await post('/?page=2', { name: 'too long' })).status).toBe(400);
  });
});

describe.each(ADAPTERS)('DtoPipe on %s', (adapter) => {
  function stockController(...pipes) {
    @Controller()
    class People {
      @Post() create(@NestBody(...pipes) person: Person) {
        return { values: [person], isInstance: person instanceof Person };
      }
      @Get() list(@NestQuery(...pipes) page: Page) {
        return { values: [page] };
      }
    }
    return People;
  }

  /** Serves Nest's own `@Body()` with this annotation, under a global `DtoPipe`. */
  function bodyOf(type) {
    const Echo = echo('POST', '', NestBody());
    Reflect.defineMetadata('design:paramtypes', [type], Echo.prototype, 'handle');
    return Echo;
  }
  async function reader(type, options?) {
    const { post } = await serve(adapter, bodyOf(type), globally(new DtoPipe(options)));
    return async (body) => result(await post('/', body));
  }

  it.each<[string, () => [any, any?]]>([
    ['useGlobalPipes()', () => [stockController(), globally(new DtoPipe())]],
    [
      'APP_PIPE',
      () => [stockController(), { providers: [{ provide: APP_PIPE, useClass: DtoPipe }] }],
    ],
    ['an instance on the parameter', () => [stockController(new DtoPipe())]],
    ['the class on the parameter', () => [stockController(DtoPipe)]],
  ])("reads Nest's own @Body() and @Query() through %s", async (_, make) => {
    const { get, post } = await serve(adapter, ...make());
    const { body } = await post('/', { name: 'Ann', other: 1 });
    expect(body).toEqual({ values: [{ name: 'Ann' }], isInstance: true });
    expect(result(await get('/?page=2&other=1'))).toEqual({ page: 2 });
    expect(failures(await post('/', {}))).toEqual(['body name missing']);
    expect(failures(await get('/?page=0'))).toEqual([expect.stringMatching(/^query page /)]);
  });

  it('answers with the same 422 as our own decorators', async () => {
    const stock = await serve(adapter, stockController(), globally(new DtoPipe()));
    const moved = await serve(adapter, echo('POST', '', Body({ type: Person })));
    const [got, expected] = [
      await stock.post('/', { name: 1 }),
      await moved.post('/', { name: 1 }),
    ];
    expect(got.status).toBe(422);
    expect(got.body).toMatchObject({
      error_code: 'VALIDATION_ERROR',
      errors: expected.body.errors,
    });
  });

  it('leaves primitives and plain objects alone', async () => {
    @Controller()
    class Items {
      @Post(':id') update(
        @NestParam('id') id: number,
        @NestQuery('n') n: number,
        @NestBody('name') name: string,
        @NestBody() all: Record<string, unknown>,
      ) {
        return [id, n, name, all];
      }
    }
    const { post } = await serve(adapter, Items, globally(new DtoPipe()));
    expect((await post('/7?n=x', { name: 1 })).body).toEqual(['7', 'x', 1, { name: 1 }]);
  });

  it('does not read our own parameters again, or lend them its options', async () => {
    @Controller()
    class People {
      @Post() create(@Body() person: Person) {
        return person;
      }
    }
    const { post } = await serve(
      adapter,
      People,
      globally(new DtoPipe({ unknownFields: 'refuse' })),
    );
    expect((await post('/', { name: 'Ann', other: 1 })).body).toEqual({ name: 'Ann' });
  });

  it('takes groups', async () => {
    class Account {
      @IsString({ groups: ['create'] }) name: string;
      @IsInt({ groups: ['admin'] }) level: number;
    }
    const read = await reader(Account, { groups: ['create'] });
    expect(await read({ name: 'Ann', level: 9 })).toEqual({ name: 'Ann' });
    expect(await read({})).toEqual(refusing('name'));
  });

  it('takes partial', async () => {
    const read = await reader(Person, { partial: true });
    expect(await read({})).toEqual({});
    expect(await read({ name: 1 })).toEqual(refusing('name'));
  });

  it('takes unknownFields', async () => {
    const read = await reader(Person, { unknownFields: 'refuse' });
    expect(await read({ name: 'Ann', other: 1 })).toEqual(refusing('other'));
  });

  it('reads a class with a static schema', async () => {
    class NoteDto {
      static schema = z.object({ text: z.string().trim() });
    }
    const read = await reader(NoteDto);
    expect(await read({ text: ' a ', other: 1 })).toEqual({ text: 'a' });
    expect(await read({ text: 1 })).toEqual(refusing('text'));
  });

  it.each([
    ['useGlobalPipes()', () => globally(new DtoPipe())],
    ['APP_PIPE', () => ({ providers: [{ provide: APP_PIPE, useClass: DtoPipe }] })],
  ])('stops start-up for a DTO whose nested class would go unchecked: %s', async (_, setup) => {
    class Team {
      @IsOptional() lead: Person;
    }
    const message = await refusal(adapter, bodyOf(Team), setup());
    expect(message).toContain('Echo.handle');
    expect(message).toContain('ValidateNested');
  });
});

describe('a global pipe that gives null', () => {
  it('leaves a field of a query out, and does not make it the text "null"', async () => {
    class Search {
      @IsOptional() @IsString() name?: string;
    }
    const Echo = echo('GET', '', Query({ type: Search }));
    const { get } = await serve('fastify', Echo, globally({ transform: () => ({ name: null }) }));
    expect(result(await get('/?name='))).toEqual({});
  });

  it('does not hide a value that could not be decoded', async () => {
    const Echo = echo('GET', '', Query('name', { type: 'string', optional: true }));
    const { get } = await serve('fastify', Echo, globally({ transform: (value) => value ?? null }));
    expect(result(await get('/?name=%ff'))).toEqual(refusing('name'));
  });
});

describe('a pipe that checks DTOs, on a moved parameter', () => {
  const Echo = () => echo('POST', '', Body({ type: Person }));
  const shout = (value) => ({ name: value.name.toUpperCase() });

  it('is named in one warning if it overrides the transform() that is skipped', async () => {
    class Shouting extends ValidationPipe {
      override transform(value, metadata) {
        return super.transform(shout(value), metadata);
      }
    }
    const other = echo('GET', '', Query({ type: Page }));
    const { logger } = await serve('fastify', [Echo(), other], globally(new Shouting()));
    expect(logger.at('warn')).toEqual([expect.stringContaining('Shouting extends ValidationPipe')]);
  });

  it('gives no warning if it only sets options', async () => {
    class Configured extends ValidationPipe {}
    const { logger } = await serve('fastify', Echo(), globally(new Configured()));
    expect(logger.at('warn')).toEqual([]);
  });

  it.each(['ValidationPipe', 'ZodValidationPipe'])(
    "runs if it is the app's own, and only named %s",
    async (value) => {
      class Own {
        transform(body) {
          return shout(body);
        }
      }
      Object.defineProperty(Own, 'name', { value });
      const { post } = await serve('fastify', Echo(), globally(new Own()));
      expect(result(await post('/', { name: 'ann' }))).toEqual({ name: 'ANN' });
    },
  );

  it("runs if it is nestjs-zod's only when it has a schema of its own", async () => {
    class ZodValidationPipe {
      constructor(readonly schemaOrDto?) {}
      transform(value) {
        return this.schemaOrDto.parse(value);
      }
    }
    const own = new ZodValidationPipe(z.object({ name: z.string().toUpperCase() }));
    const configure = (app) => app.useGlobalPipes(new ZodValidationPipe(), own);
    const { post } = await serve('fastify', Echo(), { configure });
    expect(result(await post('/', { name: 'ann' }))).toEqual({ name: 'ANN' });
  });
});

describe('a DefaultValuePipe after the options', () => {
  it('fills a value that is not sent, and one that is sent is still checked', async () => {
    const Echo = echo(
      'GET',
      '',
      Query('n', { type: 'int' }, new DefaultValuePipe(5), ParseIntPipe),
    );
    const { get } = await serve('fastify', Echo);
    expect(result(await get('/'))).toBe(5);
    expect(result(await get('/?n=2'))).toBe(2);
    expect(result(await get('/?n=x'))).toEqual(refusing('n'));
  });

  it('fills a body that is not sent', async () => {
    const Echo = echo('POST', '', Body({ type: Person }, new DefaultValuePipe({ name: 'Ann' })));
    expect(result(await (await serve('fastify', Echo)).post('/'))).toEqual({ name: 'Ann' });
  });
});

describe('DtoPipe at start-up', () => {
  const strictly = () => ({ ...globally(new DtoPipe()), options: { strict: true } });
  function taking(type, decorator) {
    const Echo = echo('POST', '', decorator);
    Reflect.defineMetadata('design:paramtypes', [type], Echo.prototype, 'handle');
    return Echo;
  }

  it.each([
    ['Person[]', Array],
    ['Partial<Person>', Object],
  ])('warns of a body of type %s, and stops under strict', async (_, type) => {
    const { logger } = await serve('fastify', taking(type, NestBody()), globally(new DtoPipe()));
    expect(logger.at('warn')).toEqual([expect.stringContaining('passes it on unchecked')]);
    expect(await refusal('fastify', taking(type, NestBody()), strictly())).toMatch(
      /Echo.handle.*passes it on unchecked/s,
    );
  });

  it('leaves a list to the pipe that its parameter has', async () => {
    const Echo = taking(Array, NestBody(new ParseArrayPipe({ items: Person })));
    const { post } = await serve('fastify', Echo, strictly());
    expect((await post('/', [{ name: 1 }])).status).toBe(400);
  });

  it.each([
    ["@Body('team')", NestBody('team')],
    ['@Param()', NestParam()],
  ])('stops for a wrong DTO in %s, and does not wait for a request', async (_, decorator) => {
    class Team {
      @IsOptional() lead: Person;
    }
    expect(await refusal('fastify', taking(Team, decorator), globally(new DtoPipe()))).toContain(
      'ValidateNested',
    );
  });
});
