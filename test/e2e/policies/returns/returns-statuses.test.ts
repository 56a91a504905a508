import {
  ClassSerializerInterceptor,
  ConflictException,
  Controller,
  Get,
  HttpCode,
  NotFoundException,
  Post,
  StreamableFile,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { Exclude } from 'class-transformer';
import { IsString } from 'class-validator';
import { Cache, Idempotent, reply, Returns, Route } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { Readable } from 'node:stream';
import { map } from 'rxjs';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';
import { documented, ref } from '../../../support/documents.js';
import { controller, row, SECRET, SENT, Team, User } from '../../../support/returns.js';

class Job {
  @IsString() job: string;
}
class Conflict {
  @IsString() reason: string;
}

const SERIALIZER = { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor };
const json = (name) => ({ 'application/json': { schema: ref(name) } });
const CSV = Returns(String, { contentType: 'text/csv' });

describe.each(ADAPTERS)('on %s', (adapter) => {
  it.each([
    [
      'stacked @Returns',
      [
        Returns(User),
        Returns(Job, { status: 202, description: 'Queued' }),
        Returns(Conflict, { status: 409 }),
      ],
    ],
    [
      'a list in @Route',
      [
        Route({
          returns: [
            { type: User },
            { type: Job, status: 202, description: 'Queued' },
            { type: Conflict, status: 409 },
          ],
        }),
      ],
    ],
  ])('%s shapes and documents each status by its own type', async (_, decorators) => {
    const all = { ...row(), job: 'a', reason: 'taken' };
    const results = [all, reply(all, 202), reply(all, 409), reply({ free: 1 }, 410)];
    const Users = controller(() => results.shift(), ...decorators);
    const { get, paths, logger } = await documented(adapter, Users, { providers: [SERIALIZER] });
    for (const expected of [
      [200, SENT],
      [202, { job: 'a' }],
      [409, { reason: 'taken' }],
      [410, { free: 1 }],
    ]) {
      const { status, body } = await get('/');
      expect([status, body]).toEqual(expected);
    }
    expect(paths['/'].get.responses).toEqual({
      200: { description: 'OK', content: json('User') },
      202: { description: 'Queued', content: json('Job') },
      409: { description: 'Conflict', content: json('Conflict') },
    });
    expect(logger.at('warn')).toEqual([]);
  });

  it('a lone @Returns sets its 2xx status, and an error keeps its own', async () => {
    @Controller()
    class Jobs {
      @Post() @Returns(Job, { status: 202 }) add() {
        return { job: 'a', key: SECRET };
      }
      @Post('missing') @Returns(Job, { status: 202 }) missing() {
        throw new NotFoundException();
      }
      @Post('now') @Returns(Job, { status: 202 }) now() {
        return reply({ job: 'a' }, 201);
      }
      @Get() @Cache({ duration: '1m', shared: true }) @Returns(Job, { status: 203 }) find() {
        return { job: 'a' };
      }
    }
    const { post, statuses, paths } = await documented(adapter, Jobs);
    expect(await post('/')).toMatchObject({ status: 202, text: '{"job":"a"}' });
    expect([(await post('/missing')).status, (await post('/now')).status]).toEqual([404, 201]);
    expect(await statuses('/', '/')).toEqual([203, 203]);
    expect(Object.keys(paths['/'].post.responses)).toEqual(['202']);
  });

  it("a 2xx with no type of its own has the route's, and warns once if no field is left", async () => {
    const results = [
      reply({ name: 'red', key: SECRET }, 202),
      reply({ job: 'a' }, 202),
      reply({ job: 'a' }, 202),
    ];
    const { get, logger } = await serve(
      adapter,
      controller(() => results.shift(), Returns(Team)),
    );
    expect([(await get('/')).body, logger.at('warn')]).toEqual([{ name: 'red' }, []]);
    expect([(await get('/')).body, (await get('/')).body]).toEqual([{}, {}]);
    expect(logger.at('warn')).toEqual([expect.stringMatching(/Users.find.*status: 202/)]);
  });

  it.each([
    ['alone', []],
    ['behind ClassSerializerInterceptor', [SERIALIZER]],
  ])('contentType sends and documents a text or a file, %s', async (_, providers) => {
    const bytes = () => Buffer.from('a,b');
    let give;
    const Users = controller(() => give(), Returns(StreamableFile, { contentType: 'text/csv' }));
    const { get, paths } = await documented(adapter, Users, { providers });
    for (give of [
      () => 'a,b',
      bytes,
      () => Readable.from([bytes()]),
      () => new StreamableFile(bytes()),
    ]) {
      expect(await get('/'), String(give)).toMatchObject({
        text: 'a,b',
        headers: { 'content-type': 'text/csv; charset=utf-8' },
      });
    }
    give = () => new StreamableFile(bytes(), { type: 'text/plain' });
    expect((await get('/')).headers['content-type']).toMatch(/^text\/plain/);
    give = row;
    expect(await get('/')).toMatchObject({ status: 500, body: { status: 500 } });
    expect(paths['/'].get.responses[200].content).toEqual({
      'text/csv': { schema: expect.objectContaining({ type: 'string', format: 'binary' }) },
    });
  });

  it('one status may be JSON or CSV', async () => {
    const results = [row(), 'a,b'];
    const Users = controller(() => results.shift(), Returns(User), CSV);
    const { get, paths } = await documented(adapter, Users);
    expect([(await get('/')).body, (await get('/')).headers['content-type']]).toEqual([
      SENT,
      'text/csv; charset=utf-8',
    ]);
    expect(paths['/'].get.responses[200].content).toEqual({
      ...json('User'),
      'text/csv': { schema: { type: 'string' } },
    });
  });

  it.each([
    ['text/csv; charset=utf-8', CSV, 'a,b', 'a,b'],
    [
      'application/vnd.team+json',
      Returns(Team, { contentType: 'application/vnd.team+json' }),
      { name: 'red', key: SECRET },
      '{"name":"red"}',
    ],
  ])('a cache hit keeps the media type %s', async (type, returns, result, text) => {
    const Users = controller(() => result, returns, Cache({ duration: '1m', shared: true }));
    const { get } = await serve(adapter, Users);
    for (const state of ['MISS', 'HIT']) {
      expect(await get('/')).toMatchObject({
        text,
        headers: { 'x-cache': state, 'content-type': expect.stringContaining(type) },
      });
    }
  });
});

it("with a type for an error alone, Nest's serializer still hides the fields of a success", async () => {
  class Account {
    id = 1;
    @Exclude() password = SECRET;
  }
  @Controller()
  @Returns(Conflict, { status: 409 })
  class Accounts {
    @Post() @Idempotent({ required: false }) create() {
      return new Account();
    }
    @Get() @Cache('1m') find() {
      return new Account();
    }
  }
  const { get, post } = await serve('express', Accounts, { providers: [SERIALIZER] });
  const responses = [await post('/'), await get('/'), await get('/')];
  expect(responses.map(({ body }) => body)).toEqual([{ id: 1 }, { id: 1 }, { id: 1 }]);
});

it('under an envelope, the document fits both a reply() and a thrown error of one status', async () => {
  class Envelope {
    data: unknown;
  }
  const steps = [
    () => reply({ reason: 'taken' }, 409),
    () => Promise.reject(new ConflictException()),
  ];
  const Users = controller(
    () => steps.shift()(),
    Returns(User, { errors: [409] }),
    Returns(Conflict, { status: 409 }),
  );
  const wrapper = { intercept: (_context, next) => next.handle().pipe(map((data) => ({ data }))) };
  const { get, paths, document } = await documented('express', Users, {
    providers: [{ provide: APP_INTERCEPTOR, useValue: wrapper }],
    make: (app) => setupDocs(app, { envelope: { type: Envelope, field: 'data' } }),
  });
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  for (const { status, headers, body } of [await get('/'), await get('/')]) {
    const { schema } =
      paths['/'].get.responses[status].content[headers['content-type'].split(';')[0]];
    const fits = ajv.validate({ ...schema, components: document.components }, body);
    expect([status, fits], JSON.stringify([body, schema])).toEqual([409, true]);
  }
});

it("a controller's type for an error applies beside a handler's success", async () => {
  @Controller()
  @Returns(Conflict, { status: 409 })
  class Users {
    @Get() @Returns(User) find() {
      return reply({ reason: 'taken', key: SECRET }, 409);
    }
  }
  expect((await (await serve('express', Users)).get('/')).body).toEqual({ reason: 'taken' });
});

it.each([
  [/Both are for the status 200/, [Returns(User), Returns(Job, { status: 200 })]],
  [/the handler's status is 201/, [HttpCode(201), Returns(Job, { status: 202 })]],
  [/cannot send .*User.* as text\/csv/, [Returns(User, { contentType: 'text/csv' })]],
  [/"contentType" of @Returns/, [Returns(String, { contentType: 'csv' })]],
  [/"status" of @Returns/, [Returns(User, { status: 99 })]],
])('start-up stops with %s', async (message, decorators) => {
  expect(await refusal('express', controller(row, ...decorators))).toMatch(message);
});
