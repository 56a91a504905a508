import type { Route } from '../../core/model/planned-route.js';
import type { Fail } from '../../errors/input-errors.js';
import { readBySchema } from '../../schema/schema-reader.js';
import { checkOptions, FLAG, kind, TEXT } from '../../util/option-kinds.js';
import { SCHEMA } from '../../util/standard-schema.js';
import { isRecord } from '../../util/values.js';
import { jsonBodyReader } from '../body/json-body.js';
import { DTO_KINDS, dtoOf, dtoReaderFor } from './dto-input.js';
import type { WholeParam } from './input.js';
import type { BodyOptions } from './param.options.js';

const TYPE = kind(`a class, a list such as [Dto], or 'object'`, (value) => {
  const [item, ...rest] = [value].flat();
  return value === 'object' || (typeof item === 'function' && rest.length === 0);
});

export function bodyInput(route: Route, options: BodyOptions, annotation: unknown): WholeParam {
  const kinds = { type: TYPE, schema: SCHEMA, optional: FLAG, description: TEXT, ...DTO_KINDS };
  const { type, schema, optional, description } = checkOptions('@Body', options, kinds);
  const dto = dtoOf('@Body', options, annotation);
  const isList = Array.isArray(type);
  const bodyOf = jsonBodyReader(route, '@Body');
  const reader = dtoReaderFor(route, '@Body', dto, options);

  const check = (body: unknown, fail: Fail): unknown => {
    if (schema) return readBySchema(schema, body, '', fail);
    if (!reader) return isRecord(body) ? body : fail('', 'Expected an object', 'type');
    if (!isList) return reader.read(body, fail);
    if (!Array.isArray(body)) return fail('', 'Expected a list', 'type');
    return reader.readList(body, fail);
  };
  return {
    kind: 'whole',
    source: 'body',
    dto,
    view: reader?.view,
    isList,
    schema,
    description,
    required: !optional,
    read({ request }, fail) {
      const body = bodyOf(request);
      if (body !== undefined) return check(body, fail);
      return optional ? undefined : fail('', 'Body required', 'missing');
    },
  };
}
