import type { Type } from '@nestjs/common';
import { validate, type ValidationError } from 'class-validator';
import { below, type Fail, missing } from '../errors/input-errors.js';
import { isObject, isRecord } from '../util/values.js';
import { DtoBuilder } from './dto-builder.js';
import { isChecked, shapeOf } from './dto-shape.js';

/** Gives the checked instance. `failed` holds fields whose failure is already recorded. */
export type DtoReader = (
  plain: unknown,
  path: string,
  fail: Fail,
  failed?: Set<string>,
) => Promise<unknown>;

export function dtoReader(type: Type, mostFields: number): DtoReader {
  const builder = new DtoBuilder(type, mostFields);
  const options = { whitelist: builder.keepsUndeclared, forbidUnknownValues: true };
  return async (plain, path, fail, failed) => {
    if (!isRecord(plain)) return fail(path, 'Expected an object', 'type');
    // One cause is enough for a value of the wrong build, and for all that is in it.
    const later: Fail = (field, ...rest) =>
      failed && isWithin(failed, field) ? undefined : fail(field, ...rest);
    const first: Fail = (field, ...rest) => {
      later(field, ...rest);
      (failed ??= new Set()).add(field);
      return undefined;
    };
    const dto = builder.build(plain, path, first);
    if (!dto) return undefined;
    finish(dto, path, first);
    try {
      for (const error of await validate(dto, options)) report(error, path, later);
    } catch (error) {
      // What the rules for addresses and URLs do on half a surrogate pair.
      if (!(error instanceof URIError)) throw error;
      fail(path, 'Expected well-formed Unicode text', 'encoding');
    }
    return dto;
  };
}

function isWithin(fields: Set<string>, path: string): boolean {
  const dot = path.lastIndexOf('.');
  return fields.has(path) || (dot > 0 && isWithin(fields, path.slice(0, dot)));
}

/** Reports absent nested objects, which class-validator lets pass, and removes absent fields. */
function finish(dto: object, path: string, fail: Fail): void {
  for (const field of shapeOf(dto.constructor as Type)) {
    const value: unknown = Reflect.get(dto, field.name);
    // Else `{ ...stored, ...changes }` would wipe what was not sent.
    if (value === undefined) Reflect.deleteProperty(dto, field.name);
    if (!field.isNested) continue;
    const at = below(path, field.key);
    if (value === undefined && isChecked(field, dto)) missing(fail, at);
    if (!isObject(value)) continue;
    const items = value instanceof Set ? [...value] : value;
    if (Array.isArray(items) || items instanceof Map) {
      for (const [key, item] of items.entries()) {
        if (isRecord(item)) finish(item, below(at, key), fail);
      }
    } else finish(value, at, fail);
  }
}

function report(error: ValidationError, parent: string, fail: Fail): void {
  const { target, property, value, constraints, children = [] } = error;
  if (property === undefined) return fail(parent, 'Expected an object of a known kind', 'type');
  const field = target && shapeOf(target.constructor as Type).find(({ name }) => name === property);
  const path = below(parent, field?.key ?? property);
  if (value === undefined) return missing(fail, path);
  for (const [type, message] of Object.entries(constraints ?? {})) {
    if (type === 'nestedValidation') fail(path, 'Expected an object', 'type');
    else fail(path, message, type);
  }
  for (const child of children) report(child, path, fail);
}
