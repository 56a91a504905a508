import type { Type } from '@nestjs/common';
import { validate, type ValidationError } from 'class-validator';
import { below, FIELD_REQUIRED } from '../errors/input-errors.js';
import { type DtoField, shapeOf, type View } from './dto-shape.js';
import { UNKNOWN_KIND } from './field-builder.js';
import type { Failure, Walk } from './walk.js';

/** For a field with a kind of rule that the plan does not know: slower, but never unchecked. */
export function checkByLibrary(
  object: object,
  name: string,
  walk: Walk,
  groups: View['groups'],
): void {
  const { path } = walk;
  const place: Failure[] = [];
  walk.add(place);
  const checking = validate(object, {
    groups: groups as string[],
    whitelist: true,
    forbidUnknownValues: true,
  });
  walk.pending.push(
    checking.then(
      (errors) =>
        place.push(
          ...errors
            .filter(({ property }) => property === name)
            .flatMap((error) => failuresIn(error, path)),
        ),
      (error: unknown) => walk.caught(error, path),
    ),
  );
}

function failuresIn(
  { target, property, value, constraints = {}, children = [] }: ValidationError,
  path: string,
): Failure[] {
  if (property === undefined) return [{ path, message: UNKNOWN_KIND, type: 'type' }];
  const field = fieldAt({ target, property });
  const own = Object.entries(constraints).map(([type, message]): Failure => {
    const isOwn = field?.rules.some((rule) => rule.name === type && rule.hasMessage);
    if (value !== undefined) return { path, message, type, isOwn };
    return { path, message: isOwn ? message : FIELD_REQUIRED, type: 'missing', isOwn };
  });
  return [
    ...own,
    ...children.flatMap((child) =>
      failuresIn(
        child,
        child.property === undefined ? path : below(path, fieldAt(child)?.key ?? child.property),
      ),
    ),
  ];
}

function fieldAt({
  target,
  property,
}: Pick<ValidationError, 'target' | 'property'>): DtoField | undefined {
  return target && shapeOf(target.constructor as Type).find(({ name }) => name === property);
}
