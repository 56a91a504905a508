import SwaggerParser from '@apidevtools/swagger-parser';
import { Controller, Get, Post, VersioningType } from '@nestjs/common';
import {
  ApiBody,
  ApiOperation,
  ApiProperty,
  ApiPropertyOptional,
  ApiQuery,
  ApiResponse,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { Type } from 'class-transformer';
import {
  Equals,
  IsIn,
  IsInt,
  IsOptional,
  IsPositive,
  IsString,
  ValidateNested,
} from 'class-validator';
import { Body, File, Form, Header, Path, Query, Requires, Returns, Route } from 'nestjs-reroute';
import { enrichDocument } from 'nestjs-reroute/openapi';
import { z } from 'zod';
import { ONE_ADAPTER } from '../../support/app.js';
import { documented, lintErrors, ref } from '../../support/documents.js';
import { folder, page } from '../../support/pages.js';
import { auth } from '../../support/users.js';

class Range {
  @ApiProperty() @IsInt() @IsPositive() from: number;
}
class Filter {
  @ApiProperty({ description: 'Words' }) @IsString() text: string;
  @ApiPropertyOptional() @IsOptional() @ValidateNested() range?: Range;
}
class Note {
  @Equals('note') kind: string;
  @IsOptional() @IsIn(['a', 'b']) mark?: string;
  @IsOptional() @IsString() text?: string;
  @IsOptional() @ValidateNested() @Type(() => Note) parent?: Note;
  @ValidateNested() range: Range;
}
class Summary {
  @ApiProperty({ example: 'Short' }) @IsString() title: string;
  @IsOptional() @IsInt() count?: number;
}
const Tree = z.object({
  name: z.string().nullable(),
  pair: z.tuple([z.string(), z.number().gt(0)]),
  tags: z.record(z.string(), z.literal(1)),
  get children() {
    return z.array(Tree);
  },
});

@Controller('notes')
class Notes {
  @Get(':id')
  @Requires()
  @Route({ summary: 'Find', tags: ['reading'] })
  @Returns(Note, { errors: [404] })
  find(
    @Path('id', { type: 'int', gt: 0 }) _id,
    @Header('X-Mode', { type: 'string', regex: /^m\d$/ }) _mode,
  ) {}
  @Get() @ApiResponse({ status: 200, type: Summary }) search(@Query() _filter: Filter) {}
  @Get('by/note') byNote(@Query() _note: Note) {}
  @Post() @Returns(Note) add(@Body() _note: Note) {}
  @Post('some') some(@Body({ partial: true }) _note: Note) {}
  @Post('tree') @Returns(Tree) tree(@Body({ schema: Tree }) _tree) {}
  @Post('form') form(@Form() _filter: Filter, @File('photo') _photo) {}
  @Post('own')
  @ApiOperation({ operationId: 'mine' })
  @ApiQuery({ name: 'n', description: 'Mine', example: 9 })
  @ApiBody({ examples: { first: { value: { from: 3 } } } })
  @ApiResponse({ status: 422, description: 'My words' })
  own(@Query('n', { type: 'int', gt: 1 }) _n, @Body() _range: Range) {}
}

describe.each(ONE_ADAPTER)('enrichDocument on %s', (adapter) => {
  const options = { auth, routes: folder({ 'users/[id]/page.ts': page('user') }) };
  const ownDocument = (app, builder, more?) =>
    SwaggerModule.createDocument(app, builder.build(), more);
  const builderOf = (version) => new DocumentBuilder().setOpenAPIVersion(version);
  const enriched = (builder, setup?, more?) =>
    documented(adapter, Notes, {
      options,
      make: (app) => enrichDocument(app, ownDocument(app, builder, more)),
      ...setup,
    });

  it('adds all that setupDocs adds, and nothing twice', async () => {
    const { paths, schemas, document } = await enriched(builderOf('3.1.0'));
    const twin = await documented(adapter, Notes, { options });
    expect(paths).toEqual(twin.paths);
    expect(schemas).toEqual(twin.schemas);
    expect(document.components.securitySchemes).toEqual(twin.document.components.securitySchemes);
  });

  describe.each(['3.0.0', '3.1.0'])('in OpenAPI %s', (version) => {
    it('gives a valid document', async () => {
      const { document } = await enriched(builderOf(version));
      await SwaggerParser.validate(structuredClone(document));
      const names = [
        'struct',
        'nullable-type-sibling',
        'no-unresolved-refs',
        'operation-parameters-unique',
      ];
      const rules = Object.fromEntries(names.map((name) => [name, 'error']));
      expect(await lintErrors(document, { rules })).toEqual([]);
    });

    it.each([
      undefined,
      { type: VersioningType.HEADER, header: 'X-Version', defaultVersion: '1' },
      { type: VersioningType.MEDIA_TYPE, key: 'v=', defaultVersion: '1' },
    ])('changes nothing the second time (%o)', async (versioning) => {
      const configure = (app) => versioning && app.enableVersioning(versioning);
      const { app, document } = await enriched(builderOf(version), { configure });
      const copy = structuredClone(document);
      expect(enrichDocument(app, copy)).toBe(copy);
      expect(copy).toEqual(document);
      expect(enrichDocument(app, ownDocument(app, builderOf(version)))).toEqual(document);
    });
  });

  it('spells null, constants and open bounds as OpenAPI 3.0 does', async () => {
    const { schemas } = await enriched(builderOf('3.0.0'));
    expect(schemas.NoteOutput.properties).toEqual({
      kind: { type: 'string', enum: ['note'] },
      mark: { type: 'string', enum: ['a', 'b', null], nullable: true },
      text: { type: 'string', nullable: true },
      parent: { type: 'object', allOf: [ref('NoteOutput')], nullable: true },
      range: ref('Range'),
    });
    expect(schemas.Range.properties.from).toEqual({
      type: 'integer',
      minimum: 0,
      exclusiveMinimum: true,
    });
  });

  it('keeps what the app wrote', async () => {
    const key = { type: 'apiKey', in: 'header', name: 'x-api-key', description: 'Ask us' } as const;
    const builder = builderOf('3.0.0').addApiKey(key, 'key').addBasicAuth().addServer('/base');
    const operationIdFactory = (_, method) => `do_${method}`;
    const { document, paths, schemas } = await enriched(builder, {}, { operationIdFactory });
    expect(document.servers).toEqual([{ url: '/base' }]);
    expect(document.components.securitySchemes).toEqual({
      key,
      basic: { type: 'http', scheme: 'basic' },
    });
    expect(paths['/notes/{id}'].get).toMatchObject({
      operationId: 'do_find',
      security: [{ key: [] }],
    });
    expect(paths['/users/{id}'].get.operationId).toMatch(/^do_/);
    const { operationId, parameters, requestBody, responses } = paths['/notes/own'].post;
    expect([operationId, responses[422].description]).toEqual(['mine', 'My words']);
    expect(parameters).toMatchObject([
      { description: 'Mine', schema: { type: 'integer', example: 9 } },
    ]);
    expect(parameters[0]).not.toHaveProperty('example');
    expect(requestBody.content['application/json']).toEqual({
      schema: ref('Range'),
      examples: { first: { value: { from: 3 } } },
    });
    expect(schemas.Summary.properties.title.example).toBe('Short');
  });

  it(`takes the app's scheme where the app's own guard signs in`, async () => {
    const { document, paths } = await enriched(builderOf('3.0.0').addCookieAuth('sid'), {
      options: {},
    });
    expect(paths['/notes/{id}'].get.security).toEqual([{ cookie: [] }]);
    expect(Object.keys(document.components.securitySchemes)).toEqual(['cookie']);
  });

  it('finds the routes of a document that ignores the global prefix', async () => {
    const configure = (app) => app.setGlobalPrefix('api');
    const { paths } = await enriched(
      builderOf('3.0.0'),
      { configure },
      { ignoreGlobalPrefix: true },
    );
    expect(paths['/notes/{id}'].get.summary).toBe('Find');
    expect(paths['/notes'].get.parameters.map(({ name }) => name)).toEqual(['text', 'range']);
  });

  it('refuses what is no document', async () => {
    const { app } = await enriched(builderOf('3.0.0'));
    expect(() => enrichDocument(app, new DocumentBuilder().build() as any)).toThrow(
      /createDocument/,
    );
  });
});
