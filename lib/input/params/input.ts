// The description of one decorated parameter, which both reading and documenting use.
import type { Type } from '@nestjs/common';
import type { Limits } from '../../core/model/request-limits.js';
import type { Models } from '../../schema/from/models.js';
import { parameterField, type ParamOptions } from '../../schema/from/parameter.js';
import { ANY_OBJECT, type Field, type Model } from '../../schema/model.js';
import { typeOfConstructor } from '../../schema/runtime/converters.js';
import { plainName } from '../../schema/runtime/sent-fields.js';
import { isClass } from '../../util/classes.js';
import { Mistake, show } from '../../util/mistake.js';
import { checkOptions } from '../../util/option-kinds.js';
import { parseSize } from '../../util/units.js';
import { isRecord } from '../../util/values.js';
import { BODY_KINDS, COOKIE_KINDS, FIELDS_KINDS, FILE_KINDS, PARAM_KINDS } from './option-kinds.js';
import type { BodyOptions, CookieOptions, FieldsOptions, FileOptions } from './param.options.js';
import type { TextSource } from './sent.js';

/** The arguments of a parameter decorator, not checked yet. */
export interface WrittenParameter {
  readonly source: Input['source'];
  readonly index: number;
  readonly name: unknown;
  readonly options: unknown;
}

export interface NamedInput {
  readonly kind: 'named';
  readonly source: TextSource;
  readonly field: Field;
  readonly options: CookieOptions;
}

export interface FileInput {
  readonly kind: 'file';
  readonly source: 'file';
  readonly field: Field;
  readonly options: FileOptions;
  /** In bytes, if the declaration sets one. */
  readonly maxSize?: number;
}

/** A whole query, form or body. */
export interface WholeInput {
  readonly kind: 'whole';
  readonly source: 'query' | 'form' | 'body';
  readonly model: Model;
  readonly options: BodyOptions & FieldsOptions;
}

export type Input = NamedInput | FileInput | WholeInput;

export const DECORATORS = { query: '@Query', form: '@Form', body: '@Body' };

/** `annotation` is the parameter's TypeScript type, as it is emitted. */
export function inputOf(
  { source, index, name, options = {} }: WrittenParameter,
  annotation: unknown,
  models: Models,
  limits: Limits,
): Input {
  const isWhole = name === undefined || isRecord(name);
  if (isWhole && (source === 'query' || source === 'form' || source === 'body')) {
    const kinds = source === 'body' ? BODY_KINDS : FIELDS_KINDS;
    return wholeInput(
      source,
      checkOptions(DECORATORS[source], name ?? {}, kinds),
      annotation,
      models,
    );
  }
  if (source === 'body') {
    throw new Mistake(
      `@Body got ${show(name)}.`,
      '@Body gives the whole body. Pass an options object, or no argument.',
    );
  }
  if (typeof name !== 'string' || !name) {
    throw new Mistake(
      `the ${source} parameter at place ${index + 1} has no name.`,
      'Pass the name as the first argument of the decorator.',
    );
  }
  if (source === 'file') {
    return fileInput(
      name,
      checkOptions(`file "${name}"`, options as FileOptions, FILE_KINDS),
      limits,
    );
  }
  const what = `${source} parameter "${name}"`;
  const checked = checkOptions(
    what,
    options as ParamOptions,
    source === 'cookie' ? COOKIE_KINDS : PARAM_KINDS,
  );
  return {
    kind: 'named',
    source,
    options: checked,
    field: parameterField(what, name, checked, annotation, models),
  };
}

export function wholeInput(
  source: WholeInput['source'],
  options: WholeInput['options'],
  annotation: unknown,
  models: Models,
): WholeInput {
  const what = DECORATORS[source];
  const { type, schema, groups, partial, unknownFields } = options;
  if (type && schema) {
    throw new Mistake(`${what} has both a type and a schema.`, 'Pass either "type" or "schema".');
  }
  const view = {
    direction: 'in',
    groups,
    partial,
    unknownFields,
    isText: source !== 'body',
  } as const;
  const item = schema
    ? models.ofSchema(schema, 'in')
    : type === 'object'
      ? ANY_OBJECT
      : models.ofClass(classOf(what, type ? [type].flat()[0] : annotation), view);
  if (
    (item.standard || item === ANY_OBJECT) &&
    (groups ?? partial ?? unknownFields) !== undefined
  ) {
    throw new Mistake(
      `groups, partial and unknownFields of ${what} are for a DTO class.`,
      'Remove these options, and use the methods of the schema, such as partial() and strict().',
    );
  }
  return {
    kind: 'whole',
    source,
    options,
    model: Array.isArray(type) ? { kind: 'list', item } : item,
  };
}

function classOf(what: string, type: unknown): Type {
  if (isClass(type) && !typeOfConstructor(type)) return type;
  throw new Mistake(
    `cannot tell what ${what} should check, as its type is not a class at run time.`,
    what === '@Body'
      ? `Annotate it with a DTO class, or pass { schema }, { type: [Dto] } or { type: 'object' }.`
      : 'Give it a name, annotate it with a DTO class, or pass { schema } or { type: Dto }.',
  );
}

function fileInput(name: string, options: FileOptions, limits: Limits): FileInput {
  const { types, multiple, optional, description } = options;
  const maxSize =
    options.maxSize === undefined
      ? undefined
      : parseSize(options.maxSize, `maxSize of file "${name}"`);
  const limit = `At most ${maxSize ?? limits.fileSize} bytes${types ? `, of type ${types.join(' or ')}` : ''}.`;
  const field: Field = {
    name,
    key: plainName(name),
    model: multiple ? { kind: 'list', item: { kind: 'file' } } : { kind: 'file' },
    isOptional: Boolean(optional),
    docs: () => ({ description: description ? `${description} (${limit})` : limit }),
  };
  return { kind: 'file', source: 'file', field, options, maxSize };
}
