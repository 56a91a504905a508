import type { Type } from '@nestjs/common';
import { annotatedType, type ScalarType, typeOfValue } from '../../schema/converters.js';
import { defaultsOf, type DtoField, hasRule, shapeOf, type View } from '../../schema/dto-shape.js';
import { enumValues } from '../../schema/json-schema.js';
import { mapAll, Mistake } from '../../util/mistake.js';
import { ANY, type ObjectShape, OPEN, type ScalarShape, type TextShape } from './text-shape.js';

/** The library's rules that are not for text. */
const NOT_FOR_TEXT =
  /^(isDefined|is(Not)?Empty|isOptional|(notE|e)quals|is(Not)?In|isEnum|isInstance|is(NotEmpty)?Object|(is)?[aA]rray.*)$/;
const FORMAL_TEXT = ['isNumberString', 'isBooleanString', 'isDateString', 'isIso8601', 'isRFC3339'];

export function textShapeOfDto(
  dto: Type,
  view: View,
  known = new Map<Type, ObjectShape>(),
): ObjectShape {
  if (known.has(dto)) return known.get(dto)!;
  const fields = new Map<string, TextShape>();
  const shape: ObjectShape = {
    kind: 'object',
    isDto: true,
    fields: () => fields,
    rest: view.unknownFields === 'refuse' ? ANY : undefined,
  };
  known.set(dto, shape);
  const defaults = defaultsOf(dto);
  mapAll(shapeOf(dto, view.groups), (field) => {
    const { key, transforms, isNested, classes, isList, form } = field;
    if (transforms.transform) return fields.set(key, ANY);
    const item = isNested
      ? unionOf(
          field,
          classes.map((each) => textShapeOfDto(each, view, known)),
        )
      : scalarOf(field, defaults[field.name]);
    if (form === 'map') return fields.set(key, { ...OPEN, rest: item });
    return fields.set(key, isList ? { kind: 'list', item } : item);
  });
  return shape;
}

function unionOf({ discriminator }: DtoField, members: ObjectShape[]): TextShape {
  if (!discriminator) return members[0] ?? ANY;
  const { property, subTypes } = discriminator;
  return {
    ...members[0],
    fields(sent) {
      const member =
        members[subTypes.findIndex(({ name }) => name === sent.get(property)?.values[0])];
      return new Map([[property, ANY], ...(member?.fields(sent) ?? [])]);
    },
  };
}

function scalarOf(field: DtoField, fallback: unknown): TextShape {
  const scalar = (type: ScalarType, more?: Partial<ScalarShape>): ScalarShape => ({
    kind: 'scalar',
    type,
    ...more,
  });
  if (hasRule(field, 'isInt')) return scalar('int');
  if (hasRule(field, 'isNumber', 'min', 'max', 'isPositive', 'isNegative', 'isDivisibleBy')) {
    return scalar('number');
  }
  if (hasRule(field, 'isBoolean')) return scalar('boolean');
  if (field.isDate || hasRule(field, 'minDate', 'maxDate')) return scalar('date');
  if (hasRule(field, 'isUuid')) return scalar('uuid', { isLenient: true });
  if (hasRule(field, 'isObject', 'isNotEmptyObject')) return OPEN;
  const allowed = field.rules.find(({ name }) => name === 'isIn' || name === 'isEnum');
  const words = allowed && enumValues(allowed.constraints[0]);
  const text = scalar('string', {
    words,
    isFormal: Boolean(words) || hasRule(field, ...FORMAL_TEXT),
  });
  const checks = field.rules.filter(({ kind }) => kind === 'check');
  const takesNumbers = hasRule(field, 'isLatitude', 'isLongitude');
  if (
    !takesNumbers &&
    checks.some(({ name, isBuiltIn }) => isBuiltIn && !NOT_FOR_TEXT.test(name))
  ) {
    return text;
  }
  const type = annotatedType(field.type) ?? typeOfValue(words ? words[0] : [fallback].flat()[0]);
  if (type) return type === 'string' ? text : scalar(type);
  // The remaining rules refuse text themselves if they are not for it.
  if (checks.some(({ name }) => !/^(is)?array/i.test(name))) return text;
  throw new Mistake(
    `cannot tell how to read ${field.owner.name}.${field.name} from text.`,
    `Add a rule that tells its type, such as @IsInt(${field.isList ? '{ each: true }' : ''}).`,
  );
}
