import type { Type } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { App } from '../../core/model/app.js';
import type { Route } from '../../core/model/planned-route.js';
import { Settings } from '../../core/model/settings.js';
import { rulesOf } from '../../platform/libraries/class-validator-metadata.js';
import { pipeRefusesUnknown } from '../../platform/nest/nest-enhancers.js';
import { annotatedType } from '../../schema/converters.js';
import { DtoReader } from '../../schema/dto-reader.js';
import { defaultsOf, familyOf, shapeOf } from '../../schema/dto-shape.js';
import { Mistake, show } from '../../util/mistake.js';
import { FLAG, kind, listOf, TEXT } from '../../util/option-kinds.js';
import type { BodyOptions, DtoOptions } from './param.options.js';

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

export const DTO_KINDS = {
  groups: listOf(TEXT),
  partial: FLAG,
  unknownFields: kind(`'strip' or 'refuse'`, (value) => value === 'strip' || value === 'refuse'),
};

/** By app: the classes whose groups it has been warned of. */
const warned = new WeakMap<App, Set<Type>>();

/** The reader of a whole body, query or form, if a class checks it. */
export function dtoReaderFor(
  route: Route,
  what: string,
  dto: Type | undefined,
  { groups, partial, unknownFields }: DtoOptions,
): DtoReader | undefined {
  if (!dto) {
    if ((groups ?? partial ?? unknownFields) === undefined) return undefined;
    throw new Mistake(
      `groups, partial and unknownFields of ${what} are for a DTO class.`,
      'With a schema, use its own means, such as partial() and strict().',
    );
  }
  const { app, controller, method } = route.origin;
  const reader = new DtoReader(
    dto,
    { groups, partial, unknownFields },
    app.get(Settings).limits.fields,
  );
  if (shapeOf(dto, groups).length === 0) {
    throw new Mistake(
      `${dto.name} has no rule in the groups ${show(groups)}, so every field would be stripped.`,
      'Name a group that its rules have.',
    );
  }
  const said = warned.get(app) ?? new Set<Type>();
  const hasGroups = familyOf(dto).some((type) => rulesOf(type).some((rule) => rule.hasGroups));
  if (hasGroups && !groups && !said.has(dto)) {
    route.warnings.push(
      `${dto.name} has rules in groups, and ${what} names none, so the rules of all groups apply. Pass groups.`,
    );
    route.whenEquipped.push(() => warned.set(app, said.add(dto)));
  }
  if (!unknownFields && pipeRefusesUnknown(app.get(ApplicationConfig), controller, route.handler)) {
    route.warnings.push(
      `the ValidationPipe's forbidNonWhitelisted does not reach ${what}, which strips unknown fields. Pass unknownFields: 'refuse', or 'strip' if that is meant.`,
    );
  }
  const defaults =
    method === 'PATCH' && what !== '@Query' && partial === undefined ? defaultsOf(dto) : {};
  const filled = shapeOf(dto, groups).filter(
    ({ name }) => Object.hasOwn(defaults, name) && defaults[name] !== undefined,
  );
  if (filled.length > 0) {
    route.warnings.push(
      `a PATCH that leaves out ${filled.map(({ name }) => name).join(', ')} gets the default of ${dto.name}, as if it had been sent. Pass partial: true.`,
    );
  }
  return reader;
}
