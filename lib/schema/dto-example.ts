import type { Type } from '@nestjs/common';
import { checksOf, type Rule } from '../platform/libraries/class-validator-metadata.js';
import { dtoSchema } from './dto-json-schema.js';
import { type DtoField, shapeOf, type View } from './dto-shape.js';
import { compileRegex, fieldsOfJsonSchema, type Schema } from './json-schema.js';
import { textsMatching } from './regex-example.js';
import { examplesOf, FORMATS, listsOf } from './schema-example.js';

/** For the rules that JSON Schema has no word for, such as `@IsHexColor()`. */
const TEXTS = [
  ...Object.values(FORMATS).flat(),
  ...'STRING 1 12345 1.5 true #336699 US USA USD en-US UTC 12:00 1.0.0 {} c3RyaW5n text/plain +12025550123 4242424242424242 507f1f77bcf86cd799439011 Aa1!Aa1!Aa1!'.split(
    ' ',
  ),
];

export interface DtoExample {
  /** The fields for which a value passes. */
  readonly fields: Record<string, unknown>;
  /** Whether every required field is among them. */
  readonly isWhole: boolean;
}

/** What a request may send for a class. Only the library's rules are run, never the app's own. */
export function exampleOfDto(dto: Type, view: View = {}, outer: readonly Type[] = []): DtoExample {
  const { properties, required } = fieldsOfJsonSchema(dtoSchema(dto, view, () => ({})));
  const fields: Record<string, unknown> = {};
  let isWhole = true;
  for (const field of shapeOf(dto, view.groups)) {
    const schema = properties[field.key];
    if (!schema) continue;
    const isNeeded =
      required.includes(field.key) ||
      field.rules.some(({ kind, name }) => kind === 'condition' && name !== 'isOptional');
    const isOpaque = field.rules.some(({ kind, isBuiltIn }) => kind === 'check' && !isBuiltIn);
    const isDoubtful = !isNeeded && (field.transforms.transform || outer.length > 2);
    const made = (): unknown =>
      candidatesOf(field, schema, view, [...outer, dto]).find((each) => passes(field, each));
    const value = schema.example ?? (isOpaque || isDoubtful ? undefined : made());
    if (value !== undefined) fields[field.key] = value;
    else if (isNeeded) isWhole = false;
  }
  return { fields, isWhole };
}

function candidatesOf(field: DtoField, own: Schema, view: View, outer: readonly Type[]): unknown[] {
  const [schema = own] = (own.anyOf ?? []) as Schema[];
  const item = (schema.items ?? schema.additionalProperties ?? schema) as Schema;
  const items = field.isNested
    ? nestedExamples(field, view, outer)
    : [...examplesOf(item), ...(item.type === 'string' || !item.type ? textsOf(field, item) : [])];
  if (field.form === 'map') return [...items.map((each) => ({ key: each })), {}];
  if (!field.isList) return items;
  const held = field.rules.filter(({ name }) => name === 'arrayContains');
  const fitting = items.filter((each) =>
    field.rules.every((rule) => !rule.each || holds(field, rule, each)),
  );
  return [...listsOf(fitting, schema), ...held.map(({ constraints }) => constraints[0])];
}

function nestedExamples(
  { classes, discriminator }: DtoField,
  view: View,
  outer: readonly Type[],
): unknown[] {
  return classes.flatMap((type, at) => {
    if (outer.includes(type)) return [];
    const { fields, isWhole } = exampleOfDto(type, { ...view, partial: false }, outer);
    const tag = discriminator && { [discriminator.property]: discriminator.subTypes[at].name };
    return isWhole ? [{ ...fields, ...tag }] : [];
  });
}

function textsOf({ rules }: DtoField, { minLength = 0 }: Schema): string[] {
  const hinted = rules.flatMap(({ name, constraints: [first, flags] }) => {
    if (name === 'contains') return String(first).padEnd(Number(minLength), 'x');
    if (name !== 'matches') return [];
    return textsMatching(compileRegex(flags ? new RegExp(first, flags) : first), Number(minLength));
  });
  return [...hinted, ...TEXTS];
}

function passes(field: DtoField, value: unknown): boolean {
  const items = field.form === 'map' || field.isList ? Object.values(value as object) : [value];
  return field.rules.every((rule) =>
    rule.each ? items.every((item) => holds(field, rule, item)) : holds(field, rule, value),
  );
}

function holds({ owner, name, isDate }: DtoField, rule: Rule, sent: unknown): boolean {
  if (rule.kind !== 'check') return true;
  const value = isDate && typeof sent === 'string' ? new Date(sent) : sent;
  const { constraints } = rule.metadata;
  const args = { targetName: owner.name, property: name, object: {}, value, constraints };
  try {
    return checksOf(rule).every((check) => check.validate(value, args) === true);
  } catch {
    return false;
  }
}
