// Adds what the routes declare to a Swagger document.
import type { INestApplication } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type * as swagger from '@nestjs/swagger';
import type { RoutePlan } from '../core/model/route-plan.js';
import { Auth } from '../core/request/authentication.js';
import { RoutePass } from '../core/wiring/route-pass.js';
import { OPTIONS, type PolicyOptions } from '../reroute.options.js';
import { Models } from '../schema/from/models.js';
import type { Schema } from '../schema/model.js';
import { Components } from '../schema/to/components.js';
import { dialectOf } from '../schema/to/dialect.js';
import { asJson, isRecord } from '../util/values.js';
import { type EnvelopeOptions, wrapperFor } from './envelope.js';
import { PROBLEM } from './failures.js';
import { documentPath, idOfUrl, makeIdsUnique } from './naming.js';
import { describeOperation } from './operation.js';
import type { DocumentParts, Operation } from './parts.js';
import { describeResponses } from './response.js';
import { BEARER, schemesOf, underNamesOf } from './security.js';
import { describeVersions } from './versions.js';

/** What we know of an app. One that is loaded in preview mode has no providers to ask. */
export interface Declarations {
  readonly routes: readonly RoutePlan[];
  readonly config: ApplicationConfig;
  readonly auth: Auth;
  readonly errors: PolicyOptions['errors'];
}

export interface Entry {
  readonly path: string;
  readonly method: string;
  readonly operation: Operation;
  /** Of several versions at one URL, Swagger shows the last. */
  readonly route: RoutePlan;
  readonly versions: readonly RoutePlan[];
}

export function declarationsOf(app: INestApplication): Declarations {
  return {
    routes: app.get(RoutePass).plan(),
    config: app.get(ApplicationConfig),
    auth: app.get(Auth),
    errors: app.get<PolicyOptions>(OPTIONS).errors,
  };
}

/** The operations of a document that are routes of the app. */
export function entriesOf(
  { paths }: swagger.OpenAPIObject,
  { routes, config }: Declarations,
): Entry[] {
  const byUrl = new Map<string, RoutePlan[]>();
  for (const route of routes) {
    for (const pattern of route.origin.paths) {
      const url = `${route.origin.method} ${documentPath(pattern)}`;
      byUrl.set(url, [...(byUrl.get(url) ?? []), route]);
    }
  }
  // Under Swagger's `ignoreGlobalPrefix`, a path lacks it.
  const withPrefix = (path: string): string =>
    `/${`${config.getGlobalPrefix()}${path}`.replace(/^\/|\/$/g, '')}`;
  return Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).flatMap(([method, operation]) => {
      const versions = [path, withPrefix(path)]
        .flatMap((each) => [`${method.toUpperCase()} ${each}`, `ALL ${each}`])
        .map((url) => byUrl.get(url))
        .find(Boolean);
      if (!versions || !isRecord(operation) || !operation.responses) return [];
      return { path, method, operation: operation as never, route: versions.at(-1)!, versions };
    }),
  );
}

/** Adds what the routes declare to a document of Swagger's, in place. */
export function addDeclarations(
  document: swagger.OpenAPIObject,
  declared: Declarations,
  envelope?: EnvelopeOptions,
): void {
  const written = ((document.components ??= {}).securitySchemes ?? {}) as Record<string, never>;
  const ours = underNamesOf(written, schemesOf(declared.auth.authenticators));
  // Without an authenticator, an app guard signs callers in, so the app's own description is kept.
  const isGuess = declared.auth.authenticators.length === 0 && Object.keys(written).length > 0;
  const isSecured = Boolean(document.security?.length);
  const schemaParts = schemaPartsOf(document, declared);
  const models = declared.routes[0]?.origin.app.get(Models);
  const parts: DocumentParts = {
    ...schemaParts,
    wrap:
      envelope &&
      models &&
      wrapperFor(
        envelope,
        document.components.schemas as Record<string, Schema>,
        schemaParts,
        models,
      ),
    isSecured,
    schemesFor: ({ security }) => (!isGuess ? ours : security || isSecured ? {} : written),
  };
  const entries = entriesOf(document, declared);
  for (const { path, method, operation, route } of entries) {
    describeOperation(operation, path, route, parts);
    const { mount, controller, key } = route.origin;
    if (mount && operation.operationId?.startsWith(`${controller.name}_${key}`)) {
      operation.operationId = idOfUrl(method, path);
    }
  }
  // Responses come after all requests, so that a response never takes a request schema's name.
  for (const { operation, route, versions } of entries) {
    describeResponses(operation, route, parts);
    describeVersions(operation, versions, declared.config.getVersioning(), parts);
  }
  makeIdsUnique(entries);

  const used = new Set(
    entries.flatMap(({ operation }) => operation.security?.flatMap(Object.keys)),
  );
  const schemes = Object.entries({ ...BEARER, ...ours }).filter(([name]) => used.has(name));
  if (schemes.length > 0) {
    document.components.securitySchemes = { ...Object.fromEntries(schemes), ...written } as never;
  }
  // This is the same as having no `servers`, but OpenAPI linters require an entry.
  if (!document.servers?.length) document.servers = [{ url: '/' }];
  Object.assign(document, asJson(document));
}

function schemaPartsOf(
  { openapi, components: all }: swagger.OpenAPIObject,
  { errors }: Declarations,
): Pick<DocumentParts, 'components' | 'dialect' | 'errorContent'> {
  const dialect = dialectOf(openapi);
  const components = new Components((all!.schemas ??= {}) as Record<string, Schema>, dialect);
  const hasOwnShape = errors === false || (typeof errors === 'object' && errors.format);
  const problem = (): Schema => components.referToRequest(PROBLEM);
  return {
    components,
    dialect,
    errorContent: () =>
      hasOwnShape ? undefined : { 'application/problem+json': { schema: problem() } },
  };
}
