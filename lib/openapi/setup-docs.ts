import type { INestApplication } from '@nestjs/common';
import type * as swagger from '@nestjs/swagger';
import { withoutOurParameters } from '../platform/libraries/swagger-metadata.js';
import { hasStarted } from '../platform/nest/nest-container.js';
import { Mistake } from '../util/mistake.js';
import { checkOptions, TEXT } from '../util/option-kinds.js';
import { loadPeer, willLoad } from '../util/optional-peer.js';
import { FASTIFY_STATIC, SWAGGER } from '../util/peers/swagger.cjs';
import { asJson } from '../util/values.js';
import { addDeclarations, type Declarations, declarationsOf } from './declarations.js';
import type { EnrichOptions } from './enrich-document.js';
import { ENVELOPE } from './envelope.js';

willLoad(SWAGGER);

/** The options of `setupDocs()`. */
export interface DocsOptions extends EnrichOptions {
  /** The API's title. Default: `'API'`. */
  title?: string;
  /** The API's version. Default: `'1.0.0'`. */
  version?: string;
  /** The API's description. Default: none. */
  description?: string;
  /** Where Swagger UI is served. Default: `'docs'`. */
  path?: string;
}

/**
 * Serves Swagger UI at `/docs` and the document at `/openapi.json`, and returns the document. Call it
 * after `setGlobalPrefix` and `enableVersioning`, and before `listen`.
 * @example setupDocs(app, { title: 'Shop', version: '1.0.0' });
 */
export function setupDocs(app: INestApplication, options: DocsOptions = {}): swagger.OpenAPIObject {
  checkOptions('setupDocs()', options, {
    title: TEXT,
    version: TEXT,
    description: TEXT,
    path: TEXT,
    envelope: ENVELOPE,
  });
  const { SwaggerModule } = loadPeer(SWAGGER, 'setupDocs()');
  if (app.getHttpAdapter().getType() === 'fastify') {
    loadPeer(FASTIFY_STATIC, 'Swagger UI on Fastify');
  }
  if (hasStarted(app)) {
    throw new Mistake(
      'setupDocs() was called after the app started.',
      'Call it before listen() or init().',
    );
  }

  const document = makeDocument(app, declarationsOf(app), options);
  SwaggerModule.setup(options.path ?? 'docs', app, document, {
    jsonDocumentUrl: 'openapi.json',
    raw: ['json'],
    swaggerOptions: { validatorUrl: null },
  });
  return document;
}

/** @internal */
export function makeDocument(
  app: INestApplication,
  declared: Declarations,
  { title = 'API', version = '1.0.0', description, envelope }: DocsOptions,
): swagger.OpenAPIObject {
  const { SwaggerModule } = loadPeer(SWAGGER, 'An OpenAPI document');
  const base = { openapi: '3.1.0', info: { title, version, description } };
  const found = withoutOurParameters(
    declared.routes.map(({ handler }) => handler),
    () => asJson(SwaggerModule.createDocument(app, base, { autoTagControllers: false })),
  );
  addDeclarations(found, declared, envelope);
  return found;
}
