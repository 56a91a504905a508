import { isDeepStrictEqual } from 'node:util';
import type { INestApplication } from '@nestjs/common';
import type * as swagger from '@nestjs/swagger';
import { ourComponentsOn, withoutOurParameters } from '../platform/libraries/swagger-metadata.js';
import { Mistake } from '../util/mistake.js';
import { checkOptions } from '../util/option-kinds.js';
import { loadPeer } from '../util/optional-peer.js';
import { SWAGGER } from '../util/peers/swagger.cjs';
import { asJson, dig, isRecord } from '../util/values.js';
import { addDeclarations, type Declarations, declarationsOf, entriesOf } from './declarations.js';
import { ENVELOPE, type EnvelopeOptions } from './envelope.js';
import type { Operation } from './parts.js';

/** The options of `enrichDocument()`. */
export interface EnrichOptions {
  /** What a global interceptor of yours wraps every result in. Default: nothing. */
  envelope?: EnvelopeOptions;
}

/**
 * Adds all that `setupDocs` shows to a document of your own, and returns it. What you wrote is kept.
 * @example SwaggerModule.setup('docs', app, enrichDocument(app, SwaggerModule.createDocument(app, config)));
 */
export function enrichDocument(
  app: INestApplication,
  document: swagger.OpenAPIObject,
  options: EnrichOptions = {},
): swagger.OpenAPIObject {
  checkOptions('enrichDocument()', options, { envelope: ENVELOPE });
  if (!String(dig(document, ['openapi'])).startsWith('3.') || !isRecord(document.paths)) {
    throw new Mistake(
      'enrichDocument() got no OpenAPI 3 document.',
      'Pass the app, and then what SwaggerModule.createDocument() returns.',
    );
  }
  const declared = declarationsOf(app);
  // Swagger's document shares objects with its decorators, and so with every other document.
  Object.assign(document, asJson(document));
  removeStandIns(document, app, declared);
  addDeclarations(document, declared, options.envelope);
  return document;
}

/**
 * Removes the placeholders that our own description replaces: our parameters, and tags that are
 * class names.
 */
function removeStandIns(
  document: swagger.OpenAPIObject,
  app: INestApplication,
  declared: Declarations,
): void {
  const { SwaggerModule } = loadPeer(SWAGGER, 'enrichDocument()');
  const base = { openapi: document.openapi, info: document.info };
  const scan = (): Map<string, Operation> => {
    const found = asJson(SwaggerModule.createDocument(app, base, { autoTagControllers: false }));
    return new Map(
      entriesOf(found, declared).map(({ method, route, operation }) => [
        `${method} ${route.origin.paths}`,
        operation,
      ]),
    );
  };
  const handlers = declared.routes.map(({ handler }) => handler);
  const [withOurs, without] = [scan(), withoutOurParameters(handlers, scan)];
  for (const name of handlers.flatMap(ourComponentsOn)) delete document.components?.schemas?.[name];
  for (const { method, route, operation } of entriesOf(document, declared)) {
    const id = `${method} ${route.origin.paths}`;
    const { parameters: written = [], tags } = without.get(id) ?? {};
    operation.parameters = operation.parameters?.flatMap((each) =>
      withOurs.get(id)?.parameters?.some((other) => isDeepStrictEqual(other, each))
        ? written.filter((own) => own.in === each.in && own.name === each.name)
        : each,
    );
    const automatic = route.origin.controller.name.replace(/Controller$/, '');
    if (!tags?.length && String(operation.tags) === automatic) delete operation.tags;
  }
}
