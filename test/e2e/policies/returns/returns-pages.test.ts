import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Body as NestBody,
  Post,
  ValidationPipe,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  ApiOkResponse,
  ApiProperty,
  ApiPropertyOptional,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { ArrayMaxSize, IsBoolean, IsInt, IsString } from 'class-validator';
import { Body, GenericType, reply, Returns } from 'nestjs-reroute';
import { enrichDocument, setupDocs } from 'nestjs-reroute/openapi';
import { map } from 'rxjs';
import { ONE_ADAPTER, serve } from '../../../support/app.js';
import { documented, lintErrors, ref } from '../../../support/documents.js';
import { controller, row, SECRET, SENT, Team, User } from '../../../support/returns.js';

class Page<Item> {
  @ArrayMaxSize(2) items: Item[];
  @IsInt() total: number;
}

class Envelope<Data> {
  @ApiProperty() data: Data;
  @IsBoolean() ok: boolean;
}

const UserPage = GenericType(Page, { items: [User] });
const TeamPage = GenericType(Page, { items: [Team] });
const page = () => ({ items: [row()], total: 1, cursor: SECRET });
const schemaIn = (response) => response.content['application/json'].schema;

describe.each(ONE_ADAPTER)('GenericType on %s', (adapter) => {
  it.each([
    ['alone', []],
    [
      'behind ClassSerializerInterceptor',
      [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }],
    ],
  ])('shapes a page of plain rows in an envelope, %s', async (_, providers) => {
    const Users = controller(
      () => ({ data: page(), ok: true, key: SECRET }),
      Returns(GenericType(Envelope, { data: UserPage })),
    );
    const { get } = await serve(adapter, Users, { providers, options: { strict: true } });
    expect((await get('/')).body).toEqual({ data: { items: [SENT], total: 1 }, ok: true });
  });

  it("checks a body's items, and keeps the generic class's rules", async () => {
    @Controller()
    class Teams {
      @Post('ours')
      ours(@Body({ type: TeamPage }) body: Page<Team>) {
        return { ...body, isTeam: body.items[0] instanceof Team };
      }
      @Post('stock')
      stock(@NestBody(new ValidationPipe({ expectedType: TeamPage })) body: Page<Team>) {
        return body;
      }
    }
    const { post } = await serve(adapter, Teams);
    const red = { name: 'red' };
    expect((await post('/ours', { items: [{ ...red, key: 1 }], total: 1 })).body).toEqual({
      items: [red],
      total: 1,
      isTeam: true,
    });
    expect((await post('/stock', { items: [red], total: 1 })).status).toBe(201);
    for (const items of [[{ name: 1 }], [red, red, red], red, [[red]], [null], undefined]) {
      const body = { items, total: 1 };
      const statuses = [(await post('/ours', body)).status, (await post('/stock', body)).status];
      expect(statuses, JSON.stringify(items)).toEqual([422, 400]);
    }
  });
});

describe('GenericType', () => {
  it('gives the same class for the same arguments', () => {
    expect(GenericType(Page, { items: [User] })).toBe(UserPage);
    expect(TeamPage).not.toBe(UserPage);
    expect(new UserPage()).toBeInstanceOf(Page);
  });

  it('names a page whose field has no decorator, and gives no name twice', () => {
    class Bare<Value> {
      value: Value;
    }
    expect(
      [
        GenericType(Bare, { value: [User] }),
        GenericType(Bare, { value: User }),
        GenericType(Bare, { value: Team }),
        GenericType(Bare, { value: [Team] }),
      ].map(({ name }) => name),
    ).toEqual(['UserBare', 'UserItemBare', 'TeamBare', 'TeamListBare']);
  });

  it('has a flat schema with a joined name, in @Returns, @Body and @ApiResponse', async () => {
    class NewTeams extends TeamPage {}
    @Controller()
    class Users {
      @Get('returns') @Returns(UserPage) returns() {}
      @Get('nested') @Returns(GenericType(Envelope, { data: UserPage })) nested() {}
      @Get('list') @Returns(GenericType(Envelope, { data: [User] })) list() {}
      @Get('written') @ApiOkResponse({ type: TeamPage }) written() {}
      @Post() add(@Body() _teams: NewTeams) {}
    }
    const { document, paths, schemas } = await documented('express', Users);
    expect(
      ['/returns', '/nested', '/list', '/written'].map((path) =>
        schemaIn(paths[path].get.responses[200]),
      ),
    ).toEqual(['UserPage', 'UserPageEnvelope', 'UserListEnvelope', 'TeamPage'].map(ref));
    for (const [name, item] of [
      ['UserPage', 'User'],
      ['TeamPage', 'Team'],
      ['NewTeams', 'Team'],
    ]) {
      expect(schemas[name]).toMatchObject({
        properties: { items: { type: 'array', items: ref(item) }, total: { type: 'integer' } },
      });
      expect(schemas[name].required.toSorted()).toEqual(['items', 'total']);
    }
    expect(schemas.UserPageEnvelope.properties.data).toEqual(ref('UserPage'));
    expect(await lintErrors(document, { rules: { struct: 'error' } })).toEqual([]);
  });

  it('takes scalars, and keeps what @ApiProperty() says of the field', async () => {
    class Result<Value> {
      @ApiPropertyOptional({ description: 'If found', type: Object }) value?: Value;
      @ApiProperty() took: number;
    }
    const results = [{ value: ['a'], took: 1 }, { took: 2 }];
    const Users = controller(
      () => results,
      Returns([GenericType(Result, { value: [String] })], { check: true }),
    );
    const { get, schemas } = await documented('express', Users);
    expect((await get('/')).body).toEqual(results);
    expect(schemas.StringListResult).toMatchObject({
      required: ['took'],
      properties: { value: { description: 'If found', items: { type: 'string' } } },
    });
  });

  it.each([
    [undefined, { items: [User] }, /as its class/],
    [Page, {}, /got no fields/],
    [Page, { items: [undefined] }, /circular import/],
    [Page, { items: [User, Team] }, /for "items"/],
  ])('refuses wrong arguments (%#)', (base, fields, message) => {
    expect(() => GenericType(base, fields as never)).toThrow(message);
  });
});

describe('the envelope of a global interceptor', () => {
  class Job {
    @IsString() job: string;
  }
  @Controller()
  class Users {
    @Get('page') @Returns(UserPage, { errors: [404] }) list() {
      return page();
    }
    @Get('job') @Returns(User) @Returns(Job, { status: 202 }) job() {
      return reply({ job: 'a', key: SECRET }, 202);
    }
    @Get('plain') plain() {}
    @Get('none') @Returns(User, { status: 204 }) none() {}
    @Get('written') @ApiOkResponse({ type: GenericType(Envelope, { data: Team }) }) written() {}
    @Get('stream') @Returns(Team, { stream: 'ndjson' }) async *stream() {}
  }
  const envelope = { type: Envelope, field: 'data' };
  const wrapper = {
    intercept: (_, next) => next.handle().pipe(map((data) => ({ data, ok: true }))),
  };
  const enrichTwice = (app) => {
    const document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    return enrichDocument(app, enrichDocument(app, document, { envelope }), { envelope });
  };

  it.each([
    ['setupDocs', (app) => setupDocs(app, { envelope })],
    ['enrichDocument', enrichTwice],
  ])('is shown by %s as it is sent', async (_, make) => {
    const providers = [{ provide: APP_INTERCEPTOR, useValue: wrapper }];
    const { get, paths } = await documented('express', Users, { make, providers });
    const around = (data) => ({
      type: 'object',
      properties: { ok: { type: 'boolean' }, data },
      required: ['ok', 'data'],
    });
    const responses = (path) => paths[path].get.responses;
    expect((await get('/page')).body).toEqual({ ok: true, data: { items: [SENT], total: 1 } });
    expect(schemaIn(responses('/page')[200])).toEqual(around(ref('UserPage')));
    expect(await get('/job')).toMatchObject({
      status: 202,
      text: '{"data":{"job":"a"},"ok":true}',
    });
    expect(schemaIn(responses('/job')[202])).toEqual(around(ref('Job')));
    expect(schemaIn(responses('/plain')[200])).toEqual({ ...around({}), required: ['ok'] });
    expect(schemaIn(responses('/written')[200])).toEqual(ref('TeamEnvelope'));
    expect(responses('/none')[204].content).toBeUndefined();
    expect(responses('/stream')[200].content['application/x-ndjson'].schema).toEqual(ref('Team'));
    expect(responses('/page')[404].content['application/problem+json'].schema).toEqual(
      ref('Problem'),
    );
  });

  it('needs a class and a field', async () => {
    const make = (app) => setupDocs(app, { envelope: Envelope as never });
    await expect(documented('express', Users, { make })).rejects.toThrow('{ type, field }');
  });
});
