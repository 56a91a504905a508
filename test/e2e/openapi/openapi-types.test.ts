import { Controller, Post } from '@nestjs/common';
import {
  ApiCreatedResponse,
  ApiExtraModels,
  ApiOkResponse,
  ApiProperty,
  ApiResponse,
  ApiSchema,
  DocumentBuilder,
  getSchemaPath,
  SwaggerModule,
} from '@nestjs/swagger';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { Expose, Transform, Type } from 'class-transformer';
import {
  IsDateString,
  IsDefined,
  IsEnum,
  IsIn,
  IsInt,
  IsNotEmpty,
  IsObject,
  IsOptional,
  IsString,
  ValidateNested,
} from 'class-validator';
import { Body, File, Form, Query, RateLimit, reply, Returns } from 'nestjs-reroute';
import { enrichDocument, setupDocs } from 'nestjs-reroute/openapi';
import { z } from 'zod';
import { ADAPTERS } from '../../support/app.js';
import { documented, ref } from '../../support/documents.js';
import { echo, multipart } from '../../support/handler.js';
import { result } from '../../support/inputs.js';
import { controller, SECRET } from '../../support/returns.js';

class User {
  @IsInt() id: number;
  @IsString() name: string;
  @Expose({ groups: ['me'] }) email: string;
}
const ANN = { id: 1, name: 'Ann' };
const ME = { ...ANN, email: 'ann@example.com' };
const row = () => ({ ...ME, password: SECRET });

const enriched = (app) =>
  enrichDocument(app, SwaggerModule.createDocument(app, new DocumentBuilder().build()));

const jsonOf = ({ content }) => content['application/json'].schema;
const referencesIn = (value) =>
  [...JSON.stringify(value).matchAll(/"#\/components\/schemas\/([^"]+)"/g)].map(([, name]) => name);

/** OpenAPI 3.0's `nullable`, as JSON Schema says it. In 3.1 the word means nothing. */
function asJsonSchema(schema, version) {
  return JSON.parse(JSON.stringify(schema), (_, value) => {
    if (typeof value?.nullable !== 'boolean') return value;
    const { nullable, ...rest } = value;
    return nullable && version.startsWith('3.0') ? { anyOf: [rest, { type: 'null' }] } : rest;
  });
}

/** A running app, its document, and ways to question the document. */
async function described(controllers, make: any = setupDocs, adapter = 'fastify') {
  const app = await documented(adapter, controllers, { make });
  const { components, openapi } = app.document;
  function fits(schema, value) {
    const ajv = new Ajv2020({ strict: false, logger: false });
    addFormats.default(ajv);
    return ajv.validate(asJsonSchema({ allOf: [schema], components }, openapi), value);
  }
  function resolve(schema) {
    if (schema.$ref) return resolve(app.schemas[schema.$ref.split('/').pop()]);
    return schema.allOf?.length === 1 ? resolve(schema.allOf[0]) : schema;
  }
  const { get: read, post: write } = app.paths['/'];
  return {
    ...app,
    fits,
    resolve,
    read,
    write,
    fieldsOf: (schema) => Object.keys(resolve(schema).properties ?? {}).toSorted(),
    dangling: referencesIn(app.document).filter((name) => !app.schemas[name]),
    /** Whether the document allows a body, and whether the route accepts it. */
    async verdicts(body) {
      const { status } = await app.post('/', body);
      return { document: fits(jsonOf(write.requestBody), body), route: status === 201 };
    },
  };
}
const ACCEPTED = { document: true, route: true };
const REFUSED = { document: false, route: false };

describe.each([
  ['setupDocs', setupDocs],
  ['enrichDocument', enriched],
])('the document from %s', (_, make) => {
  const taking = (type) => described(echo('POST', '', Body({ type })), make);
  const returning = (value, ...decorators) =>
    described(
      controller(() => value, ...decorators),
      make,
    );

  describe('keeps what the app wrote', () => {
    enum Role {
      Admin = 'admin',
      Guest = 'guest',
    }

    it('@ApiProperty({ type, enum }) on a field whose annotation says nothing', async () => {
      class Ticket {
        @ApiProperty({ type: String, enum: ['a', 'b'] }) @IsNotEmpty() state: 'a' | 'b' | null;
        @ApiProperty({ type: Number, enum: [1, 2] }) @IsDefined() level: unknown;
      }
      const [request, response] = [await taking(Ticket), await returning({}, Returns(Ticket))];
      for (const [{ fits }, schema] of [
        [request, jsonOf(request.write.requestBody)],
        [response, jsonOf(response.read.responses[200])],
      ]) {
        expect(fits(schema, { state: 'a', level: 1 })).toBe(true);
        expect(fits(schema, { state: 'c', level: 1 })).toBe(false);
        expect(fits(schema, { state: 'a', level: 3 })).toBe(false);
      }
    });

    class Member {
      @ApiProperty({ enum: Role, enumName: 'Role' }) @IsEnum(Role) role: Role;
      @ApiProperty({ enum: Role, enumName: 'Role', isArray: true })
      @IsEnum(Role, { each: true })
      former: Role[];
    }

    it.each([
      ['a request', () => taking(Member)],
      ['a response', () => returning({}, Returns(Member))],
    ])('enumName in %s', async (_place, start) => {
      const { schemas, fits } = await start();
      expect(schemas.Role.enum).toEqual(['admin', 'guest']);
      expect(referencesIn(schemas.Member.properties)).toEqual(['Role', 'Role']);
      expect(fits(ref('Member'), { role: 'admin', former: ['guest'] })).toBe(true);
      expect(fits(ref('Member'), { role: 'admin', former: 'guest' })).toBe(false);
    });

    @ApiSchema({ name: 'Place' })
    class PlaceDto {
      @IsString() city: string;
    }
    @ApiSchema({ name: 'Shop' })
    class ShopDto {
      @ValidateNested() place: PlaceDto;
    }

    it.each([
      ['a request', () => taking(ShopDto)],
      ['a response', () => returning({}, Returns(ShopDto))],
    ])('@ApiSchema({ name }) in %s', async (_place, start) => {
      const { paths, schemas, fieldsOf } = await start();
      expect(referencesIn(paths)).toContain('Shop');
      expect(referencesIn(schemas.Shop)).toEqual(['Place']);
      expect(fieldsOf(ref('Place'))).toEqual(['city']);
      expect(Object.keys(schemas).filter((name) => name.includes('Dto'))).toEqual([]);
    });
  });

  describe('of a response', () => {
    it('has the classes that a returned class lists in @ApiExtraModels()', async () => {
      const user = { $ref: getSchemaPath(User) };
      @ApiExtraModels(User)
      class Directory {
        @ApiProperty({ type: 'object', additionalProperties: user }) byId: object;
        @ApiProperty({ oneOf: [user, { type: 'string' }] }) owner: User | string;
      }
      const directory = { byId: { 1: row() }, owner: row() };
      const { dangling, fits, get, read } = await returning(directory, Returns(Directory));
      expect(dangling).toEqual([]);
      const schema = jsonOf(read.responses[200]);
      expect(fits(schema, (await get('/')).body)).toBe(true);
      expect(fits(schema, { byId: { 1: { id: 'a' } }, owner: 'a' })).toBe(false);
    });

    it('shows the fields that are sent for a class inside an envelope', async () => {
      const schema = { type: 'object', properties: { data: { $ref: getSchemaPath(User) } } };
      for (const listed of [[ApiExtraModels(User)], []]) {
        const app = await returning(row(), Returns(User), ApiOkResponse({ schema }), ...listed);
        expect(app.dangling).toEqual([]);
        const { data } = jsonOf(app.read.responses[200]).properties;
        expect(app.fieldsOf(data)).toEqual(['id', 'name']);
      }
    });

    it('shows the fields that are sent for a class inside an envelope class', async () => {
      class Envelope {
        @ApiProperty({ type: User }) data: User;
      }
      const app = await returning(row(), Returns(User), ApiOkResponse({ type: Envelope }));
      const { data } = app.resolve(jsonOf(app.read.responses[200])).properties;
      expect(app.fieldsOf(data)).toEqual(['id', 'name']);
    });

    it("keeps a group's fields when @ApiOkResponse() names the same class", async () => {
      const { fieldsOf, get, read } = await returning(
        row(),
        Returns(User, { groups: ['me'] }),
        ApiOkResponse({ type: User, description: 'The caller' }),
      );
      expect((await get('/')).body).toEqual(ME);
      expect(fieldsOf(jsonOf(read.responses[200]))).toEqual(['email', 'id', 'name']);
      expect(read.responses[200].description).toBe('The caller');
    });

    it("keeps a group's fields when @ApiOkResponse() names the same list", async () => {
      const { fieldsOf, read } = await returning(
        [],
        Returns([User], { groups: ['me'] }),
        ApiOkResponse({ type: [User] }),
      );
      expect(fieldsOf(jsonOf(read.responses[200]).items)).toEqual(['email', 'id', 'name']);
    });

    it('allows the list that a nullable field with @Type() sends', async () => {
      class Party {
        @Expose() @Type(() => User) guests: User[] | null;
      }
      const { fits, get, read } = await returning({ guests: [row()] }, Returns(Party));
      const { body } = await get('/');
      expect(body).toEqual({ guests: [ANN] });
      expect(fits(jsonOf(read.responses[200]), body)).toBe(true);
      expect(fits(jsonOf(read.responses[200]), { guests: [{ id: 'a' }] })).toBe(false);
    });

    it('allows the bigints and bytes that are sent', async () => {
      class Blob {
        @Expose() id: bigint;
        @IsInt() size: number;
        @Expose() data: Uint8Array;
      }
      const blob = { id: 1n, size: 2n, data: new Uint8Array(2) };
      const { fits, get, read } = await returning(blob, Returns(Blob));
      const { body } = await get('/');
      expect(body).toEqual({ id: '1', size: 2, data: 'AAA=' });
      expect(fits(jsonOf(read.responses[200]), body)).toBe(true);
      expect(fits(jsonOf(read.responses[200]), { ...body, id: 1 })).toBe(false);
    });

    it('gives each documented success the schema that shapes it', async () => {
      @Controller()
      class Users {
        @Post()
        @Returns(User)
        @ApiOkResponse({ description: 'Found' })
        @ApiCreatedResponse({ description: 'Made' })
        @ApiResponse({ status: 202, description: 'Queued' })
        @ApiResponse({ status: 204, description: 'Nothing' })
        @ApiResponse({ status: 304, description: 'Unchanged' })
        upsert() {
          return reply(row(), 200);
        }
      }
      const { fieldsOf, write } = await described(Users, make);
      for (const status of [200, 201, 202]) {
        expect(write.responses[status]).toHaveProperty('content');
        expect(fieldsOf(jsonOf(write.responses[status]))).toEqual(['id', 'name']);
      }
      expect(write.responses[200].description).toBe('Found');
      for (const status of [204, 304]) expect(write.responses[status].content).toBeUndefined();
    });

    it('declares Retry-After on a 429, and only headers that are sent', async () => {
      const { get, read } = await returning({}, RateLimit('1/min'));
      await get('/');
      const { status, headers } = await get('/');
      expect(status).toBe(429);
      const declared = Object.keys(read.responses[429].headers ?? {});
      expect(declared).toContain('Retry-After');
      expect(declared.filter((name) => !headers[name.toLowerCase()])).toEqual([]);
    });
  });

  describe('of a body', () => {
    it('allows the list that a nullable field with @Type() takes', async () => {
      class Guest {
        @IsString() name: string;
      }
      class Party {
        @IsOptional() @ValidateNested() @Type(() => Guest) guests: Guest[] | null;
      }
      const { verdicts } = await taking(Party);
      expect(await verdicts({ guests: [{ name: 'Ann' }] })).toEqual(ACCEPTED);
      expect(await verdicts({ guests: [{ name: 1 }] })).toEqual(REFUSED);
    });

    it('allows a date with or without a time under @IsDateString()', async () => {
      class Stay {
        @IsDateString() from: string;
      }
      const { verdicts } = await taking(Stay);
      expect(await verdicts({ from: '2025-03-04T05:06:07Z' })).toEqual(ACCEPTED);
      expect(await verdicts({ from: '2025-03-04' })).toEqual(ACCEPTED);
      expect(await verdicts({ from: 'soon' })).toEqual(REFUSED);
    });

    it.each(['text', 'choice', 'list', 'user'])('allows null for an optional %s', async (field) => {
      class Name {
        @IsString() name: string;
      }
      class Patch {
        @IsOptional() @IsString() text?: string;
        @IsOptional() @IsIn(['a', 'b']) choice?: string;
        @IsOptional() @IsInt({ each: true }) list?: number[];
        @IsOptional() @ValidateNested() user?: Name;
      }
      const { verdicts } = await taking(Patch);
      expect(await verdicts({ [field]: null })).toEqual(ACCEPTED);
      expect(await verdicts({ [field]: true })).toEqual(REFUSED);
    });

    it('does not allow a null that the rules refuse', async () => {
      class Note {
        @ApiProperty({ type: String, nullable: true }) @IsString() text: string | null;
      }
      const { verdicts } = await taking(Note);
      expect(await verdicts({ text: 'a' })).toEqual(ACCEPTED);
      expect(await verdicts({ text: null })).toEqual(REFUSED);
    });

    it('asks for the text that z.date() accepts', async () => {
      const schema = z.object({ at: z.date() });
      const { verdicts } = await described(echo('POST', '', Body({ schema })), make);
      expect(await verdicts({ at: '2025-03-04T05:06:07Z' })).toEqual(ACCEPTED);
      expect(await verdicts({ at: 'soon' })).toEqual(REFUSED);
    });
  });

  describe('of a class with a static schema', () => {
    class NoteDto {
      static schema = z.object({ text: z.string().max(3) });
    }

    it('names it in a body', async () => {
      const { verdicts, write } = await taking(NoteDto);
      expect(jsonOf(write.requestBody)).toEqual(ref('NoteDto'));
      expect(await verdicts({ text: 'a' })).toEqual(ACCEPTED);
      expect(await verdicts({ text: 'long' })).toEqual(REFUSED);
    });

    it('names it in a returned list', async () => {
      const { fieldsOf, read } = await returning([], Returns([NoteDto]));
      expect(jsonOf(read.responses[200]).items).toEqual(ref('NoteDto'));
      expect(fieldsOf(ref('NoteDto'))).toEqual(['text']);
    });

    it('shows its fields as the parameters of a query', async () => {
      const { read } = await described(echo('GET', '', Query({ type: NoteDto })), make);
      expect(read.parameters).toMatchObject([
        { in: 'query', name: 'text', required: true, schema: { maxLength: 3 } },
      ]);
    });
  });

  describe('of a query', () => {
    class Range {
      @IsInt() from: number;
    }
    const parse = Transform(({ value }) => JSON.parse(value));
    class Parsed {
      @parse @ValidateNested() @Type(() => Range) range: Range;
    }
    class ParsedFreely {
      @parse @IsObject() range: object;
    }

    it.each([
      ['a class', Parsed],
      ['any object', ParsedFreely],
    ])('shows text where a @Transform() parses it into %s', async (_kind, type) => {
      const { get, read } = await described(echo('GET', '', Query({ type })), make);
      const [parameter] = read.parameters;
      expect(parameter).toMatchObject({ name: 'range', schema: { type: 'string' } });
      expect(parameter.style).not.toBe('deepObject');
      const response = await get(`/?range=${encodeURIComponent('{"from":1}')}`);
      expect(result(response)).toEqual({ range: { from: 1 } });
    });

    class Search {
      @ApiProperty({ description: 'Who to find.' }) @IsString({ each: true }) names: string[];
    }

    it.each([
      [
        'a named list',
        (more) => Query('names', { type: ['string'], description: 'Who to find.', ...more }),
      ],
      ["a class's list", (more) => Query({ type: Search, ...more })],
    ])(
      'says that a comma separates the items of %s, unless split is false',
      async (_kind, list) => {
        const describedAs = async (more) => {
          const { read } = await described(echo('GET', '', list(more)), make);
          return [read.parameters[0].description, read.description];
        };
        expect(await describedAs({})).toEqual(['Who to find.', expect.stringContaining('comma')]);
        expect(await describedAs({ split: false })).toEqual(['Who to find.', undefined]);
      },
    );
  });
});

describe.each(ADAPTERS)('a nested object in a form on %s', (adapter) => {
  class Address {
    @IsInt() zip: number;
  }
  class Signup {
    @IsString() name: string;
    @ValidateNested() address: Address;
  }
  const signup = { name: 'Ann', address: { zip: 7 } };
  const schema = z.object({ name: z.string(), address: z.object({ zip: z.int() }) });

  describe.each([
    ['a class', { type: Signup }],
    ['a schema', { schema }],
  ])('of %s', (_, options) => {
    it('is documented as a deepObject when URL-encoded, and is read so', async () => {
      const { post, write } = await described(echo('POST', '', Form(options)), setupDocs, adapter);
      const { encoding } = write.requestBody.content['application/x-www-form-urlencoded'];
      expect(encoding).toMatchObject({ address: { style: 'deepObject', explode: true } });
      expect(result(await post('/', new URLSearchParams('name=Ann&address[zip]=7')))).toEqual(
        signup,
      );
    });

    it('is documented as JSON in a multipart body, and is read so', async () => {
      const Echo = echo('POST', '', Form(options), File('photo', { optional: true }));
      const { post, write } = await described(Echo, setupDocs, adapter);
      const { encoding } = write.requestBody.content['multipart/form-data'];
      expect(encoding).toMatchObject({ address: { contentType: 'application/json' } });
      const address = new Blob(['{"zip":7}'], { type: 'application/json' });
      expect(result(await post('/', multipart(['name', 'Ann'], ['address', address])))).toEqual(
        signup,
      );
    });
  });
});
