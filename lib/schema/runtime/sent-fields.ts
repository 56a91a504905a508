// The text of a query or a form, before it is decoded.
import { isObject } from '../../util/values.js';

/** All that was sent under one name. A null stands for bytes that are no text. */
export interface SentField {
  readonly values: Array<string | null>;
  /** Set by `name[]=`, by `name[key]=` an upload and a part of type JSON. */
  sentAs?: 'list' | 'object' | 'file' | 'json';
  /** What was sent with brackets after the name: the rest of each name, and its value. */
  below?: Array<[rest: string, value: string | null]>;
}

/** `tags[]` and `tags` name one field. */
export function plainName(name: string): string {
  return name.endsWith('[]') ? name.slice(0, -2) : name;
}

/** The fields of a query or a form. A map, so that no name is special. */
export class SentFields extends Map<string, SentField> {
  add(name: string, value: string | null): void {
    const bracket = name.indexOf('[');
    const plain = bracket < 0 ? name : plainName(name);
    let field = this.get(plain);
    if (field) field.values.push(value);
    else this.set(plain, (field = { values: [value] }));
    if (plain !== name) field.sentAs ??= 'list';
    if (bracket > 0 && bracket < name.length - 2) {
      const holder = this.open(name.slice(0, bracket));
      holder.sentAs = 'object';
      (holder.below ??= []).push([name.slice(bracket), value]);
    }
  }

  open(name: string): SentField {
    let field = this.get(name);
    if (!field) this.set(name, (field = { values: [] }));
    return field;
  }
}

/** The fields one level down: `a[b][c]` is `b[c]` there. They are made only for a reader that wants them. */
export function fieldsBelow({ below: entries = [] }: SentField): SentFields {
  const fields = new SentFields();
  for (const [rest, value] of entries) {
    fields.add(
      rest.replace(/^\[([^\]]*)\]/, (_, key) => key || '[]'),
      value,
    );
  }
  return fields;
}

/** How many levels its longest name has. */
export function depthOf({ below: entries = [] }: SentField): number {
  return entries.reduce((most, [rest]) => Math.max(most, rest.split('[').length), 1);
}

/** Adds a value that a parser or a pipe has made, as the text that it stands for. Null is no text. */
export function addParsed(fields: SentFields, name: string, value: unknown): void {
  if (value === undefined || value === null) return;
  if (value instanceof Date) return fields.add(name, value.toJSON() ?? '');
  if (!isObject(value)) return fields.add(name, String(value));
  const isFlat =
    Array.isArray(value) && !value.some((item) => isObject(item) && !(item instanceof Date));
  for (const [key, item] of Object.entries(value)) {
    addParsed(fields, isFlat ? name : `${name}[${key}]`, item);
  }
}

/** The fields of a query or a form that the app's own parser has read. */
export function fieldsOfParsed(parsed: unknown): SentFields {
  const fields = new SentFields();
  for (const [name, value] of Object.entries(isObject(parsed) ? parsed : {})) {
    addParsed(fields, name, value);
  }
  return fields;
}
