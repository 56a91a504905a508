import type { Type } from '@nestjs/common';
import type { Route } from '../../core/model/planned-route.js';
import { Settings } from '../../core/model/settings.js';
import type { Fail } from '../../errors/input-errors.js';
import { annotatedType } from '../../schema/converters.js';
import { dtoReader } from '../../schema/dto-reader.js';
import { readBySchema } from '../../schema/schema-reader.js';
import { Mistake } from '../../util/mistake.js';
import { checkOptions, FLAG, kind, TEXT } from '../../util/option-kinds.js';
import { SCHEMA } from '../../util/standard-schema.js';
import { isRecord } from '../../util/values.js';
import { jsonBodyReader } from '../body/json-body.js';
import type { WholeParam } from './input.js';
import type { BodyOptions } from './param.options.js';

const TYPE = kind(`a class, a list such as [Dto], or 'object'`, (value) => {
  const [item, ...rest] = [value].flat();
  return value === 'object' || (typeof item === 'function' && rest.length === 0);
});

/** The class that a whole body, query or form is checked by. Undefined if a schema does that. */
export function dtoOf(
  what: string,
  { type, schema }: BodyOptions,
  annotation: unknown,
): Type | undefined {
  if (type && schema) throw new Mistake(`${what} has both a type and a schema.`, 'Keep one.');
  if (schema || type === 'object') return undefined;
  const dto: unknown = type ? [type].flat()[0] : annotation;
  if (typeof dto === 'function' && dto !== Object && dto !== Array && !annotatedType(dto)) {
    return dto as Type;
  }
  throw new Mistake(
    `cannot tell what ${what} should check, as its type is not a class at run time.`,
    what === '@Body'
      ? `Annotate it with a DTO class, or pass { schema }, { type: [Dto] } or { type: 'object' }.`
      : 'Give it a name, annotate it with a DTO class, or pass { schema } or { type: Dto }.',
  );
}

export function bodyInput(route: Route, options: BodyOptions, annotation: unknown): WholeParam {
  const kinds = { type: TYPE, schema: SCHEMA, optional: FLAG, description: TEXT };
  const { type, schema, optional, description } = checkOptions('@Body', options, kinds);
  const dto = dtoOf('@Body', options, annotation);
  const isList = Array.isArray(type);
  const bodyOf = jsonBodyReader(route, '@Body');
  const readDto = dto && dtoReader(dto, route.origin.app.get(Settings).limits.fields);

  const check = (body: unknown, fail: Fail): unknown => {
    if (schema) return readBySchema(schema, body, '', fail);
    if (!readDto) return isRecord(body) ? body : fail('', 'Expected an object', 'type');
    if (!isList) return readDto(body, '', fail);
    if (!Array.isArray(body)) return fail('', 'Expected a list', 'type');
    return Promise.all(body.map((item, index) => readDto(item, String(index), fail)));
  };
  return {
    kind: 'whole',
    source: 'body',
    dto,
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
