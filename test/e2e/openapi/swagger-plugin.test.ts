import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { before } from '@nestjs/swagger/plugin';
import * as reroute from 'nestjs-reroute';
import { enrichDocument, setupDocs } from 'nestjs-reroute/openapi';
import { createRequire } from 'node:module';
import { basename, resolve } from 'node:path';
import { compileFunction } from 'node:vm';
import ts from 'typescript';
import { ADAPTERS } from '../../support/app.js';
import { documented } from '../../support/documents.js';

let AccountsController;

// As CommonJS, since the plugin of Swagger 11 writes ESM that does not parse.
beforeAll(() => {
  const program = ts.createProgram(
    [resolve('test/fixtures/swagger-plugin/accounts.controller.ts')],
    {
      module: ts.ModuleKind.CommonJS,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
      target: ts.ScriptTarget.ES2023,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    },
  );
  const files = new Map();
  const keep = (file, text) => files.set(basename(file, '.js'), { text });
  program.emit(undefined, keep, undefined, false, {
    before: [before({ esmCompatible: false }, program)],
  });
  const load = (name) => {
    if (name === 'nestjs-reroute') return reroute;
    const file = files.get(basename(name, '.js'));
    if (!file) return createRequire(import.meta.url)(name);
    if (!file.exports) {
      compileFunction(file.text, ['exports', 'require'])((file.exports = {}), load);
    }
    return file.exports;
  };
  ({ AccountsController } = load('accounts.controller'));
});

const MAKERS = {
  enrichDocument: (app) =>
    enrichDocument(app, SwaggerModule.createDocument(app, new DocumentBuilder().build())),
  setupDocs,
};

describe.each(ADAPTERS)("an app built with Swagger's compiler plugin, on %s", (adapter) => {
  it.each(Object.keys(MAKERS))('sends and describes only what was declared: %s', async (name) => {
    const { get, paths, schemas } = await documented(adapter, AccountsController, {
      make: MAKERS[name],
    });
    expect(schemas.Envelope.required).toEqual(['data']);
    const named = (schema) => schemas[(schema.allOf?.[0] ?? schema).$ref.split('/').at(-1)];
    const shown = (path) => paths[path].get.responses[200].content['application/json'].schema;
    const fields = (schema) => Object.keys(named(schema).properties).toSorted();
    for (const path of ['/annotated', '/inferred']) {
      expect((await get(path)).body).toEqual({
        id: 7,
        avatar_url: '/7.png',
        team: { name: 'Red' },
      });
      expect(fields(shown(path))).toEqual(['avatar_url', 'id', 'team']);
      expect(fields(named(shown(path)).properties.team)).toEqual(['name']);
    }
    expect(fields(shown('/narrowed').items)).toEqual(['id']);
    expect(fields(shown('/wrapped'))).toEqual(['data']);
  });
});
