import type { INestApplication } from '@nestjs/common';
import type * as swagger from '@nestjs/swagger';
import type { Route } from '../core/model/planned-route.js';
import { Auth } from '../core/request/authentication.js';
import { RoutePass } from '../core/wiring/route-pass.js';
import { withoutOurParameters } from '../platform/libraries/swagger-metadata.js';
import { hasStarted } from '../platform/nest/nest-container.js';
import { OPTIONS, type PolicyOptions } from '../reroute.options.js';
import type { Schema } from '../schema/json-schema.js';
import { Mistake } from '../util/mistake.js';
import { checkOptions, TEXT } from '../util/option-kinds.js';
import { loadPeer } from '../util/optional-peer.js';
import { FASTIFY_STATIC, SWAGGER } from '../util/peers/swagger.cjs';
import { Components } from './components.js';
import { PROBLEM } from './failures.js';
import { documentPath, idOfUrl, makeIdsUnique } from './naming.js';
import { describeOperation, type DocumentParts, type Operation } from './operation.js';
import { BEARER, schemesOf } from './security.js';

export interface DocsOptions {
  /** Default: `'API'`. */
  title?: string;
  /** The API's version. Default: `'1.0.0'`. */
  version?: string;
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
  });
  const { title = 'API', version = '1.0.0', description, path = 'docs' } = options;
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

  const base = { openapi: '3.1.0', info: { title, version, description } };
  const routes = app.get(RoutePass).plan();
  const found = withoutOurParameters(
    routes.map(({ handler }) => handler),
    () => SwaggerModule.createDocument(app, base, { autoTagControllers: false }),
  );
  addDeclarations(found, app, routes);
  // Without the members that are undefined, as a client gets it.
  const document: swagger.OpenAPIObject = JSON.parse(JSON.stringify(found));
  SwaggerModule.setup(path, app, document, {
    jsonDocumentUrl: 'openapi.json',
    raw: ['json'],
    swaggerOptions: { validatorUrl: null },
  });
  return document;
}

function addDeclarations(
  document: swagger.OpenAPIObject,
  app: INestApplication,
  planned: readonly Route[],
): void {
  const components = new Components(
    ((document.components ??= {}).schemas ??= {}) as Record<string, Schema>,
  );
  const { errors } = app.get<PolicyOptions>(OPTIONS);
  const hasOwnShape = errors === false || (typeof errors === 'object' && errors.format);
  const parts: DocumentParts = {
    components,
    schemes: schemesOf(app.get(Auth).authenticators),
    errorContent: () =>
      hasOwnShape
        ? undefined
        : {
            'application/problem+json': {
              schema: components.refer(PROBLEM, 'Problem', () => PROBLEM),
            },
          },
  };
  // Of several versions at one URL, Swagger shows the last.
  const routes = new Map(
    planned.flatMap((route) =>
      route.origin.paths.map(
        (pattern) => [`${route.origin.method} ${documentPath(pattern)}`, route] as const,
      ),
    ),
  );
  const operations = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({
      path,
      method,
      operation: operation as Operation,
    })),
  );
  for (const { path, method, operation } of operations) {
    const route = routes.get(`${method.toUpperCase()} ${path}`) ?? routes.get(`ALL ${path}`);
    if (!route) continue;
    describeOperation(operation, path, route, parts);
    const { mount, controller, key } = route.origin;
    if (mount && operation.operationId?.startsWith(`${controller.name}_${key}`)) {
      operation.operationId = idOfUrl(method, path);
    }
  }
  makeIdsUnique(operations);

  const used = new Set(
    operations.flatMap(({ operation }) => operation.security?.flatMap(Object.keys)),
  );
  const schemes = Object.entries({ ...BEARER, ...parts.schemes }).filter(([name]) =>
    used.has(name),
  );
  if (schemes.length > 0) {
    Object.assign(document.components, { securitySchemes: Object.fromEntries(schemes) });
  }
}
