import {
  Body as NestBody,
  Controller,
  Get,
  Headers,
  Param,
  Post,
  Query as NestQuery,
  UploadedFile,
} from '@nestjs/common';
import {
  ApiBody,
  ApiConsumes,
  ApiHeader,
  ApiParam,
  ApiProperty,
  ApiPropertyOptional,
  ApiQuery,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { IsInt, IsOptional, IsString } from 'class-validator';
import { Body, Cookie, File, Form, Header, Path, Query } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { ADAPTERS, serve } from '../../support/app.js';

class Filter {
  @ApiProperty({ description: 'Words to find' }) @IsString() text: string;
  @ApiPropertyOptional() @IsOptional() @IsInt() page?: number;
}

const MULTIPART = 'multipart/form-data';
const UPLOAD = {
  type: 'object',
  required: ['photo', 'caption'],
  properties: { photo: { type: 'string', format: 'binary' }, caption: { type: 'string' } },
};

const id = ApiParam({ name: 'id', description: 'Which one' });
const page = ApiQuery({ name: 'page', description: 'From 1', example: 2 });
const tenant = ApiHeader({ name: 'x-tenant', description: 'Whose', required: true });
const body = ApiBody({ type: Filter, description: 'What to save' });
const upload = ApiBody({ schema: UPLOAD });

@Controller()
class Stock {
  @Get('named/:id') named(
    @Param('id') _id: number,
    @NestQuery('page') _page: number,
    @NestQuery('open') _open: boolean,
    @Headers('x-tenant') _tenant: string,
  ) {}
  @Get('described/:id') @id @page @tenant described(
    @Param('id') _id: number,
    @NestQuery('page') _page: number,
    @Headers('x-tenant') _tenant: string,
  ) {}
  @Get('optional') @ApiQuery({ name: 'q', required: false }) optional(@NestQuery('q') _q: string) {}
  @Get('whole') whole(@NestQuery() _filter: Filter) {}
  @Get('described-whole') @page describedWhole(@NestQuery() _filter: Filter) {}
  @Post('body') body(@NestBody() _filter: Filter) {}
  @Post('described-body') @body describedBody(@NestBody() _filter: Filter) {}
  @Post('list') @ApiBody({ type: [Filter] }) list(@NestBody() _filters: Filter[]) {}
  @Post('described-form') @ApiConsumes('application/x-www-form-urlencoded') describedForm(
    @NestBody() _filter: Filter,
  ) {}
  @Post('described-file') @ApiConsumes(MULTIPART) @upload describedFile(@UploadedFile() _photo) {}
  @Post('mixed/:id') mixed(@Param('id') _id: number, @NestBody() _filter: Filter) {}
}

@Controller()
class Moved {
  @Get('named/:id') named(
    @Path('id') _id: number,
    @Query('page') _page: number,
    @Query('open') _open: boolean,
    @Header('x-tenant') _tenant: string,
  ) {}
  @Get('described/:id') @id @page @tenant described(
    @Path('id') _id: number,
    @Query('page') _page: number,
    @Header('x-tenant') _tenant: string,
  ) {}
  @Get('optional') optional(@Query('q', { optional: true }) _q: string) {}
  @Get('whole') whole(@Query() _filter: Filter) {}
  @Get('described-whole') @page describedWhole(@Query() _filter: Filter) {}
  @Post('body') body(@Body() _filter: Filter) {}
  @Post('described-body') @body describedBody(@Body() _filter: Filter) {}
  @Post('list') list(@Body({ type: [Filter] }) _filters: Filter[]) {}
  @Post('described-form') @ApiConsumes('application/x-www-form-urlencoded') describedForm(
    @Form() _filter: Filter,
  ) {}
  @Post('described-file') @ApiConsumes(MULTIPART) @upload describedFile(
    @File('photo') _photo,
    @Form('caption') _caption: string,
  ) {}
  @Post('mixed/:id') mixed(@Param('id') _id: number, @Body() _filter: Filter) {}

  @Get('cookie') cookie(@Cookie('theme') _theme: string) {}
  @Post('form') form(@Form() _filter: Filter) {}
  @Post('file') file(@File('photo') _photo, @Form('caption') _caption: string) {}
}

const ownDocument = (app) => SwaggerModule.createDocument(app, new DocumentBuilder().build());

/** The app's own document, made before `listen()` as in a `main.ts`. */
async function documentOf(adapter, controller, setup = {}) {
  let document;
  await serve(adapter, controller, { ...setup, configure: (app) => (document = ownDocument(app)) });
  return document;
}

function inputsOf(document, path) {
  const [{ parameters = [], requestBody }] = Object.values<any>(document.paths[path]);
  return {
    parameters: parameters.toSorted((a, b) => a.name.localeCompare(b.name)),
    ...(requestBody && { requestBody }),
  };
}

describe.each(ADAPTERS)('a moved handler, on %s', (adapter) => {
  it(`keeps its parameters and body in the app's own document`, async () => {
    const stock = await documentOf(adapter, Stock, { module: null });
    const moved = await documentOf(adapter, Moved);
    expect(Object.keys(stock.paths)).toHaveLength(11);
    for (const path of Object.keys(stock.paths)) {
      expect.soft(inputsOf(moved, path), path).toMatchObject(inputsOf(stock, path));
    }
    expect(moved.components.schemas).toMatchObject(stock.components.schemas);
  });

  it('shows a cookie, a form and a file there with no @Api decorator', async () => {
    const document = await documentOf(adapter, Moved);
    expect(inputsOf(document, '/cookie').parameters).toMatchObject([
      { name: 'theme', in: 'cookie', required: true },
    ]);
    const form = inputsOf(document, '/form').requestBody?.content;
    expect(form).toMatchObject({
      'application/x-www-form-urlencoded': { schema: { $ref: '#/components/schemas/Filter' } },
    });
    expect(form).not.toHaveProperty(['application/json']);
    const file = inputsOf(document, '/file').requestBody.content;
    expect(Object.keys(file)).toEqual([MULTIPART]);
    expect(file[MULTIPART].schema.properties).toMatchObject(UPLOAD.properties);
    expect(file[MULTIPART].schema.required.toSorted()).toEqual(['caption', 'photo']);
  });

  it('is described the same after start-up, and in a second app', async () => {
    const first = await documentOf(adapter, Moved);
    const { app } = await serve(adapter, Moved);
    expect(ownDocument(app)).toEqual(first);
  });

  it('has each input once under setupDocs', async () => {
    const { get } = await serve(adapter, Moved, { configure: (app) => setupDocs(app) });
    const { body: document } = await get('/openapi.json');
    const inputs = Object.keys(document.paths).map((path) => {
      const { parameters, requestBody } = inputsOf(document, path);
      const types = Object.keys(requestBody?.content ?? {}).toSorted();
      return [path, [...parameters.map((each) => `${each.in} ${each.name}`), ...types]];
    });
    const FORM = 'application/x-www-form-urlencoded';
    expect(Object.fromEntries(inputs)).toEqual({
      '/named/{id}': ['path id', 'query open', 'query page', 'header x-tenant'],
      '/described/{id}': ['path id', 'query page', 'header x-tenant'],
      '/optional': ['query q'],
      '/whole': ['query page', 'query text'],
      '/described-whole': ['query page', 'query text'],
      '/body': ['application/json'],
      '/described-body': ['application/json'],
      '/list': ['application/json'],
      '/described-form': expect.arrayContaining([FORM]),
      '/described-file': [MULTIPART],
      '/mixed/{id}': ['path id', 'application/json'],
      '/cookie': ['cookie theme'],
      '/form': [FORM, MULTIPART],
      '/file': [MULTIPART],
    });
    expect(Object.keys(document.components.schemas).filter((name) => /Filter/.test(name))).toEqual([
      'Filter',
    ]);
    expect(inputsOf(document, '/described/{id}').parameters).toMatchObject([
      { description: 'Which one' },
      { description: 'From 1' },
      { description: 'Whose' },
    ]);
  });
});
