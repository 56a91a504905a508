// For an app whose global interceptor wraps every result, as in `{ data, meta }`.
import type { Type } from '@nestjs/common';
import { JSON_TYPE } from '../input/body/media-type.js';
import type { Models } from '../schema/from/models.js';
import { fieldsOf } from '../schema/graph.js';
import type { Schema } from '../schema/model.js';
import { COMPONENT } from '../schema/to/components.js';
import { definitionOf } from '../schema/to/json-schema.js';
import { isClass } from '../util/classes.js';
import { kind, TEXT } from '../util/option-kinds.js';
import { isRecord, toList } from '../util/values.js';
import type { DocumentParts } from './parts.js';

/** Describes the object in which a global interceptor wraps every result. */
export interface EnvelopeOptions {
  /** The class that describes what the interceptor sends. */
  type: abstract new (...args: never[]) => unknown;
  /** Its field that holds the handler's result. */
  field: string;
}

export const ENVELOPE = kind(
  '{ type, field }: a class, and its field that holds the result',
  (value) => isRecord(value) && isClass(value.type) && TEXT.accepts(value.field),
);

/** Gives the function that puts the envelope around the JSON of a response. */
export function wrapperFor(
  { type, field }: EnvelopeOptions,
  schemas: Record<string, Schema>,
  { components, dialect }: Pick<DocumentParts, 'components' | 'dialect'>,
  models: Models,
): NonNullable<DocumentParts['wrap']> {
  const model = models.ofClass(type as Type, { direction: 'out' });
  const key = fieldsOf(model).find(({ name }) => name === field)?.key ?? field;
  const others = fieldsOf(model).filter((each) => each.key !== key);
  const bare = { ...model, kind: 'object', fields: others, standard: undefined } as const;

  /** Whether the app has already written the envelope into this response's own schema. */
  const isEnvelope = ({ $ref, allOf, properties }: Schema, depth = 0): boolean => {
    if (typeof $ref === 'string') {
      const name = $ref.replace(COMPONENT, '');
      return (
        name.includes(model.name ?? type.name) &&
        depth < 3 &&
        (name === model.name || isEnvelope(schemas[name] ?? {}, depth + 1))
      );
    }
    const names = Object.keys(properties ?? {});
    return (
      toList(allOf as Schema[]).some((each) => isEnvelope(each, depth + 1)) ||
      [key, ...others.map((each) => each.key)].every((each) => names.includes(each))
    );
  };

  return (response) => {
    for (const [mediaType, media] of Object.entries((response.content ??= { [JSON_TYPE]: {} }))) {
      if (!/[/+]json(;|$)/.test(mediaType) || isEnvelope(media.schema ?? {})) continue;
      const outer = dialect(definitionOf(bare, components.referToResponse));
      media.schema = {
        ...outer,
        properties: { ...(outer.properties as Schema), [key]: media.schema ?? {} },
        required: [...toList(outer.required), ...(media.schema ? [key] : [])],
      };
    }
  };
}
