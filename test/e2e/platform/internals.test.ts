// Looks for each entry of lib/platform/internals.ts in the installed packages.
import { Busboy } from '@fastify/busboy';
import fastifyCookie from '@fastify/cookie';
import { ApolloDriver } from '@nestjs/apollo';
import { CacheInterceptor } from '@nestjs/cache-manager';
import * as common from '@nestjs/common';
import { Controller, Get, Module, Redirect, Render, Res, UseFilters } from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import * as core from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import * as graphql from '@nestjs/graphql';
import { MessagePattern } from '@nestjs/microservices';
import * as platformFastify from '@nestjs/platform-fastify';
import { WsAdapter } from '@nestjs/platform-ws';
import * as swagger from '@nestjs/swagger';
import { SkipThrottle } from '@nestjs/throttler';
import { SubscribeMessage } from '@nestjs/websockets';
import { defaultMetadataStorage } from 'class-transformer/cjs/storage.js';
import { getMetadataStorage } from 'class-validator';
import { Keyv } from 'keyv';
import { Cache } from 'nestjs-reroute';
import { ServerResponse } from 'node:http';
import { z } from 'zod';
import { MEMBERS, METADATA, PATCHED, SYMBOLS } from '../../../lib/platform/internals.js';
import { readsUploads } from '../../../lib/platform/nest/nest-interceptors.js';
import { checkNestKeys, memberOf, underSymbol } from '../../../lib/platform/use-internals.js';
import { adapterFor } from '../../support/adapters.mjs';
import { ADAPTERS, refusal, serve } from '../../support/app.js';
import { uploadsOf } from '../../support/uploads.js';

const ownerOf = (name) => name.split('#')[0];

/** Only their own tests make these: graphql, returns-orms and swagger-plugin. */
const TESTED_ELSEWHERE = [
  'MercuriusContext',
  'ResolversExplorerService',
  'MikroEntity',
  'MongooseDocument',
  'ObjectId',
  'SwaggerPlugin',
];

@common.Catch()
class Filter extends core.BaseExceptionFilter {}

let lastReply;

@Controller()
@UseFilters(Filter)
class Probe {
  @Get() get(@Res({ passthrough: true }) reply) {
    lastReply = reply;
    return {};
  }
  @Get('away') @Redirect('/') away() {}
  @Get('page') @Render('page') page() {}
}

describe('the packages still have', () => {
  it('each method that we patch, and each member that we read', async () => {
    const { app } = await serve('express', Probe);
    const other = async (name) => ADAPTERS.includes(name) && (await adapterFor(name)).getInstance();
    const modules = app.get(core.ModulesContainer);
    const module = [...modules.values()].find(({ controllers }) => controllers.has(Probe));
    const reflector = new core.Reflector();
    const express = app.getHttpAdapter().getInstance();
    const owners = {
      AbstractGraphQLDriver: ApolloDriver.prototype,
      ApplicationConfig: app.get(core.ApplicationConfig),
      BaseExceptionFilter: new core.BaseExceptionFilter(),
      Busboy: new Busboy({ headers: { 'content-type': 'multipart/form-data; boundary=x' } }),
      CacheInterceptor: new CacheInterceptor({} as any, reflector),
      ClassSerializerInterceptor: new common.ClassSerializerInterceptor(reflector),
      ControllerMap: module.controllers,
      ExceptionFilter: new Filter(),
      ExpressRouter: express.router,
      ExternalContextCreator: core.ExternalContextCreator.prototype,
      Fastify: await other('fastify'),
      FileInterceptor: new ((await uploadsOf('express')).FileInterceptor('file'))(),
      HttpAdapterHost: app.get(core.HttpAdapterHost),
      InstanceWrapper: module.injectables.get(Filter),
      Keyv: new Keyv(),
      LazyModuleLoader: core.LazyModuleLoader.prototype,
      Module: module,
      ModulesContainer: modules,
      NestApplication: app,
      NestInterceptor: CacheInterceptor.prototype,
      NodeRouter: await other('node'),
      PipeTransform: common.ValidationPipe.prototype,
      RoutePathFactory: RoutePathFactory.prototype,
      Router: await adapterFor('express').then((adapter) => adapter.getInstance()),
      ServerResponse: ServerResponse.prototype,
      StreamableFile: new common.StreamableFile(new Uint8Array()),
      TransformerStorage: defaultMetadataStorage,
      ValidationPipe: new common.ValidationPipe(),
      ValidatorStorage: getMetadataStorage(),
      WebSocketAdapter: WsAdapter.prototype,
      Zod: z.date(),
    };
    const below = ['HttpAdapter', 'FastifyFileInterceptor'];
    const missing = Object.keys({ ...PATCHED, ...MEMBERS })
      .filter((name) => ![...below, ...TESTED_ELSEWHERE].includes(ownerOf(name)))
      // An adapter that is not installed, and a method that came during Nest 12.
      .filter((name) => owners[ownerOf(name)] !== false)
      .filter((name) => name !== 'ApplicationConfig#getCookieSigner' || 'SignedCookies' in common)
      .filter((name) => owners[ownerOf(name)]?.[memberOf(name)] === undefined);
    expect(missing).toEqual([]);
  });

  it.each(ADAPTERS)(
    'each method of the %s adapter that we patch, and Nest calls it',
    async (name) => {
      const { constructor } = await adapterFor(name);
      const methods = Object.keys(PATCHED)
        .filter((each) => ownerOf(each) === 'HttpAdapter')
        .map(memberOf);
      const spies = methods.map((method) => vi.spyOn(constructor.prototype, method));
      onTestFinished(() => void vi.restoreAllMocks());
      spies[methods.indexOf('render')].mockImplementation((reply: any) => void reply.send('page'));
      @Module({})
      class WithMiddleware {
        configure(consumer) {
          consumer.apply((_request, _response, next) => next()).forRoutes(Probe);
        }
      }
      const { statuses } = await serve(name, Probe, { imports: [WithMiddleware], module: null });
      expect(await statuses('/', '/away', '/page')).toEqual([200, 302, 200]);
      expect(methods.filter((_, at) => spies[at].mock.calls.length === 0)).toEqual([]);
    },
  );

  it.for(ADAPTERS)('the mark of the upload interceptor on %s', async (adapter, { skip }) => {
    const { FileInterceptor } = await uploadsOf(adapter);
    if (!FileInterceptor) skip();
    expect(readsUploads(new (FileInterceptor('file'))())).toBe(true);
  });

  it("each of Fastify's symbols", async () => {
    const configure = (app) => app.register(fastifyCookie);
    await (await serve('fastify', Probe, { configure })).get('/');
    const owners = {
      Fastify: lastReply.server,
      FastifyReply: lastReply,
      FastifyRequest: lastReply.request,
    };
    const names = Object.keys(SYMBOLS) as Array<keyof typeof SYMBOLS>;
    expect(names.filter((name) => underSymbol(owners[ownerOf(name)], name) === undefined)).toEqual(
      [],
    );
  });

  it('each key under which a decorator records', () => {
    const text = () => String;
    const decorators = {
      SkipThrottle: SkipThrottle({ '': true }),
      SerializeOptions: common.SerializeOptions({}),
      Module: Module({ imports: [] }),
      // It came during Nest 11.
      RouteSchema: platformFastify.RouteSchema?.({}) ?? false,
      MessagePattern: MessagePattern('a'),
      SubscribeMessage: SubscribeMessage('a'),
      Query: graphql.Query(text, { name: 'a' }),
      ResolveField: graphql.ResolveField('a', text),
      ResolveReference: graphql.ResolveReference(),
      ApiQuery: swagger.ApiQuery({ name: 'a' }),
      ApiConsumes: swagger.ApiConsumes('text/plain'),
      ApiExtraModels: swagger.ApiExtraModels(Probe),
      ApiResponse: swagger.ApiResponse({ status: 200 }),
      ApiSchema: swagger.ApiSchema({ name: 'A' }),
      ApiProperty: swagger.ApiProperty({ type: String }),
      // In older versions it records nothing, and only the compiler plugin reads it.
      ApiHideProperty:
        /Metadata/.test(String(swagger.ApiHideProperty())) && swagger.ApiHideProperty(),
    };
    const isRecorded = (name) => {
      class Target {
        method() {}
      }
      const { prototype } = Target;
      const decorator = decorators[ownerOf(name)];
      if (['Module', 'ApiSchema'].includes(ownerOf(name))) decorator(Target);
      else decorator(prototype, 'method', Object.getOwnPropertyDescriptor(prototype, 'method'));
      return [
        ...[Target, prototype, prototype.method].flatMap((each) => Reflect.getMetadataKeys(each)),
        ...Reflect.getMetadataKeys(prototype, 'method'),
      ].includes(memberOf(name));
    };
    const names = Object.keys(METADATA).filter((name) => decorators[ownerOf(name)] !== false);
    expect(names.filter((name) => !isRecorded(name))).toEqual([]);
  });
});

describe('where a new version lacks', () => {
  it("one of Nest's keys, start-up stops and names it", () => {
    expect(() => checkNestKeys({ ...keys, GUARDS_METADATA: undefined })).toThrow('GUARDS_METADATA');
  });

  it('a method of the adapter that only a request would patch, start-up stops and names it', async () => {
    const { prototype } = (await adapterFor('express')).constructor;
    const { redirect } = prototype;
    onTestFinished(() => void Object.assign(prototype, { redirect }));
    prototype.redirect = undefined;
    expect(await refusal('express', Probe)).toContain('needs HttpAdapter#redirect');
  });

  /** Serves from a Fastify whose symbol has another description, as after a rename. */
  function renamed(description, controller, configure) {
    const { get } = Object.getOwnPropertyDescriptor(Symbol.prototype, 'description');
    vi.spyOn(Symbol.prototype, 'description', 'get').mockImplementation(function () {
      return get.call(this) === description ? 'renamed' : get.call(this);
    });
    onTestFinished(() => void vi.restoreAllMocks());
    return serve('fastify', controller, { configure });
  }

  it("@fastify/cookie's symbol, a response that sets a cookie is not cached, and a warning says why", async () => {
    let visits = 0;
    @Controller()
    class Visits {
      @Get() @Cache({ duration: '1m', shared: true }) get(@Res({ passthrough: true }) reply) {
        reply.setCookie('visitor', String(++visits));
        return { visits };
      }
    }
    const { get, logger } = await renamed('fastify.reply.setCookies', Visits, (app) =>
      app.register(fastifyCookie),
    );
    await get('/');
    const { body, headers } = await get('/');
    expect([body, headers['set-cookie']]).toEqual([
      { visits: 2 },
      [expect.stringContaining('visitor=2')],
    ]);
    expect(logger.at('warn')).toEqual([expect.stringMatching(/Visits.get.*cookie plugin/)]);
  });

  it.each([
    [
      'fastify.context',
      (fastify) => fastify.addHook('preSerialization', async (_, __, data) => ({ data })),
    ],
    [
      'fastify.replySerializerDefault',
      (fastify) => fastify.setReplySerializer((data) => JSON.stringify({ data })),
    ],
    [
      'fastify.reply.serializer',
      (fastify) =>
        fastify.addHook('onRequest', async (_, reply) => {
          reply.type('application/json').serializer((data) => JSON.stringify({ data }));
        }),
    ],
  ])("the symbol %s, a hit still has the app's own JSON", async (description, change) => {
    @Controller()
    class Items {
      @Get() @Cache('1m') get() {
        return { id: 1 };
      }
    }
    const { get } = await renamed(
      description,
      Items,
      (app) => void change(app.getHttpAdapter().getInstance()),
    );
    await get('/');
    const { body, headers } = await get('/');
    expect([body, headers['x-cache']]).toEqual([{ data: { id: 1 } }, 'HIT']);
  });
});
