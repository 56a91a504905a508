import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { before } from '@nestjs/swagger/plugin';
import { enrichDocument, setupDocs } from 'nestjs-reroute/openapi';
import { mkdtempSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { ADAPTERS } from '../support/app.js';
import { documented } from '../support/documents.js';

const rootDir = resolve('test/fixtures/swagger-plugin');
let outDir, AccountsController;

beforeAll(async () => {
  outDir = mkdtempSync(resolve('test/.compiled-'));
  const program = ts.createProgram([`${rootDir}/accounts.controller.ts`], {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    rootDir,
    outDir,
  });
  program.emit(undefined, undefined, undefined, false, {
    before: [before({ esmCompatible: true }, program)],
  });
  ({ AccountsController } = await import(`${outDir}/accounts.controller.js`));
});
afterAll(() => rmSync(outDir, { recursive: true }));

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
