import type { Type } from '@nestjs/common';
import { exposedFields, transformsOf } from '../platform/libraries/class-transformer-metadata.js';
import { rulesOf } from '../platform/libraries/class-validator-metadata.js';
import { apiTypeOf, writtenPropertiesOf } from '../platform/libraries/swagger-metadata.js';
import { dig } from '../util/values.js';
import { type DtoField, fieldOf, hasRule } from './dto-shape.js';

/** A field as it leaves in a response. */
export interface OutputField extends DtoField {
  /** Whether it is declared to hold any object, so that plain data may leave whole. */
  readonly isFreeForm: boolean;
}

/** The fields that may leave: those with a rule, `@Expose()` or `@ApiProperty()`, and no `@Exclude()`. */
export function outputShapeOf(type: Type, groups?: readonly string[]): OutputField[] {
  const all = rulesOf(type);
  const rules = all.filter(
    ({ hasGroups, metadata }) =>
      !hasGroups || metadata.always || metadata.groups.some((group) => groups?.includes(group)),
  );
  const written = writtenPropertiesOf(type);
  const names = new Set([
    ...all.map(({ field }) => field),
    ...exposedFields(type, 'out'),
    ...written.keys(),
  ]);
  return [...names].flatMap((name) => {
    const transforms = transformsOf(type, name, 'out', groups);
    if (!transforms.isIncluded || dig(written.get(name), ['writeOnly']) === true) return [];
    const documented = apiTypeOf(type, name);
    const field = fieldOf(type, name, rules, transforms, documented.type);
    // A class with no fields, such as a date or a decimal, leaves by its `toJSON()`.
    const classes = field.classes.filter(hasOutputFields);
    return {
      ...field,
      classes,
      isNested: classes.length > 0,
      isList: field.isList || documented.isList,
      isFreeForm: documented.isFreeForm || hasRule(field, 'isObject', 'isNotEmptyObject'),
    };
  });
}

export function hasOutputFields(type: Type): boolean {
  return (
    rulesOf(type).length + exposedFields(type, 'out').length + writtenPropertiesOf(type).size > 0
  );
}

/** A class, and all that it nests. */
export function outputFamilyOf(root: Type, groups?: readonly string[]): Type[] {
  const family = new Set([root]);
  for (const type of family) {
    for (const { classes } of outputShapeOf(type, groups)) {
      for (const nested of classes) family.add(nested);
    }
  }
  return [...family];
}
