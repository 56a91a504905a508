import { VERSION_NEUTRAL, type VersioningOptions, VersioningType } from '@nestjs/common';
import { isDeepStrictEqual } from 'node:util';
import type { RoutePlan } from '../core/model/route-plan.js';
import { JSON_TYPE } from '../input/body/media-type.js';
import { versionOn } from '../platform/nest/nest-metadata.js';
import { toList } from '../util/values.js';
import { Components } from '../schema/to/components.js';
import type { DocumentParts, Operation } from './parts.js';
import { describeRequest } from './request.js';
import { returnedBy, successOf } from './response.js';
import { securityOf } from './security.js';

/**
 * Shows how to ask for a version that is not in the URL. `routes` share the operation's method and
 * URL, and it describes the last. Another is offered if it is called in the same way.
 */
export function describeVersions(
  operation: Operation,
  routes: readonly RoutePlan[],
  options: VersioningOptions | undefined,
  { components, dialect }: DocumentParts,
): void {
  if (options?.type !== VersioningType.HEADER && options?.type !== VersioningType.MEDIA_TYPE) {
    return;
  }
  const shown = routes.at(-1)!;
  const offered = routes.filter((each) => isDeepStrictEqual(callOf(each), callOf(shown)));
  // The one that is described comes first, and so is what Swagger UI sends.
  const all = offered.toReversed().flatMap((route) => {
    const { handler, origin } = route;
    const own = versionOn(handler) ?? versionOn(origin.controller) ?? options.defaultVersion;
    return toList<unknown>(own ?? VERSION_NEUTRAL).map((version) => ({ route, version }));
  });
  const named = all.filter(({ version }) => version !== VERSION_NEUTRAL);
  if (named.length === 0) return;
  const success = operation.responses[successOf(shown)] ?? {};
  const mediaOf = (route: RoutePlan): object => {
    const schema = returnedBy(route, components);
    return schema ? { schema: dialect(schema) } : {};
  };

  if (options.type === VersioningType.MEDIA_TYPE) {
    // A parameter named Accept is ignored. Clients take that header from the success's media types.
    const content = Object.entries(success.content ?? { [JSON_TYPE]: {} });
    if (content.some(([type]) => type.includes(`;${options.key}`))) return;
    success.content = Object.fromEntries(
      all.flatMap(({ route, version }) =>
        content.map(([type, media]) => [
          version === VERSION_NEUTRAL ? type : `${type};${options.key}${String(version)}`,
          route === shown ? media : mediaOf(route),
        ]),
      ),
    );
    return;
  }

  const { header: name } = options;
  const parameters = (operation.parameters ??= []);
  const isWritten = parameters.some(
    (each) => each.in === 'header' && each.name.toLowerCase() === name.toLowerCase(),
  );
  if (isWritten) return;
  const required = named.length === all.length;
  const values = named.map(({ version }) => version);
  parameters.push({
    name,
    in: 'header',
    required,
    description: 'The version of this operation',
    schema: { type: 'string', enum: values },
    ...(required && { example: values[0] }),
  });
  for (const media of Object.values(success.content ?? {})) {
    const others = offered.slice(0, -1).map((route) => returnedBy(route, components) ?? {});
    const choices = new Map(
      [media.schema ?? {}, ...others.map(dialect)].map((each) => [JSON.stringify(each), each]),
    );
    if (choices.size > 1) media.schema = { anyOf: [...choices.values()] };
  }
}

/** Everything that describes how to call a route, without its responses. */
function callOf(route: RoutePlan): unknown {
  const schemas = {};
  const request = describeRequest(route, new Components(schemas, (schema) => schema));
  return [request, schemas, securityOf(route, { any: {} }), successOf(route)];
}
