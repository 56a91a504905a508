// What each option of a parameter decorator accepts.
import { CONVERTERS } from '../../schema/runtime/converters.js';
import { CALLBACK, either, FLAG, kind, listOf, PARSED, TEXT } from '../../util/option-kinds.js';
import { SCHEMA } from '../../util/standard-schema.js';
import { isObject } from '../../util/values.js';
import { MEDIA_TYPE } from '../body/media-type.js';

const SCALAR = kind(
  `one of '${Object.keys(CONVERTERS).join(`', '`)}'`,
  (value) => typeof value === 'string' && Object.hasOwn(CONVERTERS, value),
);
const BOUND = kind(
  'a number or a date',
  (value) => (typeof value === 'number' || value instanceof Date) && !Number.isNaN(+value),
);
const LENGTH = kind('a whole number', (value) => Number.isInteger(value) && Number(value) >= 0);

export const PARAM_KINDS = {
  type: either(
    SCALAR,
    kind(
      `a list such as ['int']`,
      (value) => Array.isArray(value) && value.length === 1 && SCALAR.accepts(value[0]),
    ),
  ),
  default: PARSED,
  optional: FLAG,
  ge: BOUND,
  gt: BOUND,
  le: BOUND,
  lt: BOUND,
  minLength: LENGTH,
  maxLength: LENGTH,
  regex: either(
    TEXT,
    kind('a RegExp', (value) => value instanceof RegExp),
  ),
  enum: kind('a list or an enum', isObject),
  split: FLAG,
  schema: SCHEMA,
  description: TEXT,
};

export const COOKIE_KINDS = { ...PARAM_KINDS, signed: FLAG };

export const DTO_KINDS = {
  groups: listOf(TEXT),
  partial: FLAG,
  unknownFields: kind(`'strip' or 'refuse'`, (value) => value === 'strip' || value === 'refuse'),
};

const TYPE = kind(`a class, a list such as [Dto], or 'object'`, (value) => {
  const [item, ...rest] = [value].flat();
  return value === 'object' || (typeof item === 'function' && rest.length === 0);
});

export const BODY_KINDS = {
  type: TYPE,
  schema: SCHEMA,
  optional: FLAG,
  description: TEXT,
  ...DTO_KINDS,
};

export const FIELDS_KINDS = { type: CALLBACK, schema: SCHEMA, split: FLAG, ...DTO_KINDS };

export const FILE_KINDS = {
  maxSize: PARSED,
  types: listOf(MEDIA_TYPE),
  multiple: FLAG,
  optional: FLAG,
  description: TEXT,
};
