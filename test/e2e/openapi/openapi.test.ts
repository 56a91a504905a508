import SwaggerParser from '@apidevtools/swagger-parser';
import { Body as NestBody, Controller, Get, Post, Put } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiHideProperty,
  ApiOperation,
  ApiProperty,
  ApiQuery,
  ApiResponse,
  ApiTags,
} from '@nestjs/swagger';
import { Type } from 'class-transformer';
import {
  ArrayMaxSize,
  IsEmail,
  IsIn,
  IsInt,
  IsOptional,
  Length,
  Min,
  ValidateNested,
} from 'class-validator';
import {
  Body,
  Cookie,
  File,
  Form,
  Header,
  Path,
  Query,
  Route,
  RouteBase,
  Validate,
} from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { z } from 'zod';
import { ADAPTERS } from '../../support/app.js';
import { nothing } from '../../support/boot.js';
import { page, servePages } from '../../support/pages.js';
import { auth } from '../../support/users.js';

/** In older versions of Swagger, `@ApiHideProperty()` records nothing, and only the compiler plugin sees it. */
const CAN_HIDE = (() => {
  const target = {};
  ApiHideProperty()(target, 'field');
  return Reflect.getMetadataKeys(target, 'field').length > 0;
})();

class Address {
  @Length(4, 5) @ApiProperty({ description: 'Postal code' }) zip: string;
}
class User {
  @IsEmail() email: string;
  @ApiHideProperty() @(CAN_HIDE ? IsInt() : nothing) hidden: number;
  @IsInt() @Min(1) level = 1;
  @ValidateNested() address: Address;
  @IsOptional() @ArrayMaxSize(3) @ValidateNested({ each: true }) @Type(() => User) friends?: User[];
}
const OtherUser = (() => {
  class User {
    @IsIn(['a', 'b'], { each: true }) kinds: string[];
  }
  return User;
})();
const Tree = z.object({
  name: z.string().min(1),
  get children() {
    return z.array(Tree);
  },
});

@Controller('c')
class Things {
  @Route({
    method: 'GET',
    path: ':id',
    summary: 'Find',
    auth: true,
    cache: '1m',
    timeout: { duration: '1s', status: 504 },
    rateLimit: '1/s',
  })
  find(
    @Path('id', { type: 'int', gt: 0 }) _id,
    @Query('tags', { type: ['string'], default: ['a'], maxLength: 9, description: 'Any of them' })
    _tags,
    @Header('X-Mode', { enum: ['a', 'b'] }) _mode,
    @Cookie('sid', { type: 'uuid', optional: true }) _sid,
  ) {}
  @Get() list(@Query({ type: OtherUser }) _filter) {}
  @Post('user') user(@Body({ description: 'A user' }) _user: User) {}
  @Post('other') other(@Body({ type: [OtherUser] }) _users) {}
  @Post('stock') stock(@NestBody() _user: User) {}
  @Post('tree') tree(@Body({ schema: Tree }) _tree) {}
  @Post('checked') @Validate({ schema: { age: 'int' }, required: ['name'] }) checked() {}
  @Post('upload') upload(
    @File('doc', { types: ['text/csv'] }) _doc,
    @Form('n', { default: 1 }) _n,
  ) {}
  @Put('own')
  @ApiOperation({ summary: 'Mine', operationId: 'mine' })
  @ApiTags('x')
  @ApiBearerAuth()
  @ApiQuery({ name: 'n', description: 'Also mine' })
  @ApiResponse({ status: 200, type: Address })
  @ApiResponse({ status: 422, description: 'My words' })
  @Route({ tags: ['x', 'y'] })
  own(@Query('n', { type: 'int', default: 1 }) _n) {}
}

class Tagged extends RouteBase {
  tag = 'Files';
}

describe.each(ADAPTERS)('OpenAPI on %s', (adapter) => {
  async function documented() {
    let document;
    const names = ['users/[id]', 'a-b', 'a/b', 'files/[...path]', 'c++'];
    const files = {
      ...Object.fromEntries(names.map((name) => [`${name}/page.ts`, page(name)])),
      'files/layout.ts': Tagged,
    };
    const server = await servePages(adapter, files, {
      controllers: [Things],
      options: { auth },
      configure: (app) =>
        void (document = setupDocs(app.setGlobalPrefix('api'), { title: 'Things', version: '2' })),
    });
    const bodyOf = (path) => document.paths[`/api/c/${path}`].post.requestBody.content;
    return {
      ...server,
      document,
      bodyOf,
      paths: document.paths,
      schemas: document.components.schemas,
    };
  }

  it('serves the UI and a valid document', async () => {
    const { get, document, statuses } = await documented();
    expect((await get('/openapi.json')).body).toEqual(document);
    expect(await statuses('/docs', '/docs/swagger-ui-bundle.js', '/api/users/1')).toEqual([
      200, 200, 200,
    ]);
    await SwaggerParser.validate(structuredClone(document));
  });

  it('shows parameters, security and the errors of each policy', async () => {
    const { paths, document } = await documented();
    const { parameters, responses, security, summary, tags } = paths['/api/c/{id}'].get;
    expect(parameters).toEqual([
      { name: 'id', in: 'path', required: true, schema: { type: 'integer', exclusiveMinimum: 0 } },
      {
        name: 'tags',
        in: 'query',
        required: false,
        description: 'Any of them',
        schema: { type: 'array', items: { type: 'string', maxLength: 9 }, default: ['a'] },
      },
      {
        name: 'X-Mode',
        in: 'header',
        required: true,
        schema: { type: 'string', enum: ['a', 'b'] },
      },
      { name: 'sid', in: 'cookie', required: false, schema: { type: 'string', format: 'uuid' } },
    ]);
    expect([summary, tags, security]).toEqual(['Find', ['Things'], [{ 'X-API-Key': [] }]]);
    expect(Object.keys(responses).join()).toBe('200,304,401,403,422,429,504');
    expect(document.components.securitySchemes['X-API-Key']).toEqual({
      type: 'apiKey',
      in: 'header',
      name: 'X-API-Key',
    });
    expect(paths['/api/c'].get.parameters).toMatchObject([
      { name: 'kinds', required: true, schema: { items: { enum: ['a', 'b'] } } },
    ]);
  });

  it('shows bodies, and keeps two DTOs of one name apart', async () => {
    const { bodyOf, schemas } = await documented();
    const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
    const json = (path) => bodyOf(path)['application/json'].schema;
    expect([json('user'), json('stock'), json('other')]).toEqual([
      ref('User'),
      ref('User'),
      { type: 'array', items: ref('User2') },
    ]);
    expect(schemas.User).toEqual({
      type: 'object',
      required: ['email', 'address'],
      properties: {
        email: { type: 'string', format: 'email' },
        level: { type: 'integer', minimum: 1, default: 1 },
        address: ref('Address'),
        friends: { type: ['array', 'null'], maxItems: 3, items: ref('User') },
      },
    });
    expect(schemas.Address.properties.zip).toEqual({
      type: 'string',
      minLength: 4,
      maxLength: 5,
      description: 'Postal code',
    });
    expect(Object.keys(schemas).toSorted()).toEqual([
      'Address',
      'Problem',
      'Recursive',
      'User',
      'User2',
    ]);
    expect(json('tree').properties).toEqual({
      name: { type: 'string', minLength: 1 },
      children: { type: 'array', items: ref('Recursive') },
    });
    expect(json('checked')).toMatchObject({
      required: ['name'],
      properties: { age: { type: 'integer' } },
    });
    expect(bodyOf('upload')).toMatchObject({
      'multipart/form-data': {
        schema: { required: ['doc'], properties: { doc: { format: 'binary' }, n: { default: 1 } } },
      },
    });
  });

  it(`adds Swagger's decorators, with nothing twice`, async () => {
    expect((await documented()).paths['/api/c/own'].put).toMatchObject({
      operationId: 'mine',
      summary: 'Mine',
      tags: ['x', 'y'],
      security: [{ bearer: [] }],
      parameters: [
        {
          name: 'n',
          required: false,
          description: 'Also mine',
          schema: { type: 'integer', default: 1 },
        },
      ],
      responses: { 422: { description: 'My words', content: expect.anything() } },
    });
  });

  it('names the operations of pages by their URLs, and tags them', async () => {
    const { paths } = await documented();
    expect(paths['/api/users/{id}'].get).toMatchObject({
      operationId: 'getApiUsersById',
      tags: ['users'],
      parameters: [{ name: 'id', required: true }],
    });
    expect(paths['/api/files/{path}'].get.tags).toEqual(['Files']);
    expect(paths['/api/c++'].get.tags).toEqual(['c++']);
    const ids = Object.values(paths).flatMap((item) =>
      Object.values(item).map(({ operationId }) => operationId),
    );
    expect(new Set(ids).size).toBe(ids.length);
  });
});
