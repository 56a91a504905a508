// Lets class-validator itself check a field whose rules we cannot compile.
import { validate, type ValidationError } from 'class-validator';
import { below, FIELD_REQUIRED } from '../../errors/input-errors.js';
import { type Failure, UNKNOWN_KIND, type Walk } from './walk.js';

/** What a failure needs to know of a field of an instance. */
export type FieldFinder = (
  instance: object,
  name: string,
) => { key: string; rules?: { hasOwnMessage(rule: string): boolean } } | undefined;

/** For a field with a kind of rule that we do not know: slower, but never unchecked. */
export function checkByLibrary(
  object: object,
  name: string,
  groups: readonly string[] | undefined,
  fieldOf: FieldFinder,
  walk: Walk,
): void {
  const { path } = walk;
  const checking = validate(object, {
    groups: groups as string[],
    whitelist: true,
    forbidUnknownValues: true,
  });
  walk.await(
    checking.then((errors) =>
      errors
        .filter(({ property }) => property === name)
        .flatMap((error) => failuresIn(error, path, fieldOf)),
    ),
  );
}

function failuresIn(
  { target, property, value, constraints = {}, children = [] }: ValidationError,
  path: string,
  fieldOf: FieldFinder,
): Failure[] {
  if (property === undefined) return [{ path, message: UNKNOWN_KIND, type: 'type' }];
  const own = Object.entries(constraints).map(([type, message]): Failure => {
    const isOwn = target && fieldOf(target, property)?.rules?.hasOwnMessage(type);
    if (value !== undefined) return { path, message, type, isOwn };
    return { path, message: isOwn ? message : FIELD_REQUIRED, type: 'missing', isOwn };
  });
  const pathOf = (child: ValidationError): string =>
    child.property === undefined
      ? path
      : below(path, (child.target && fieldOf(child.target, child.property)?.key) ?? child.property);
  return [...own, ...children.flatMap((child) => failuresIn(child, pathOf(child), fieldOf))];
}
