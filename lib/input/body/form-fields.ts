import { tooMany } from '../../errors/input-errors.js';
import { isObject } from '../../util/values.js';
import { decodeText } from './decode.js';

/** All that was sent under one name. A null stands for bytes that are no text. */
export interface Field {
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
export class Fields extends Map<string, Field> {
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

  open(name: string): Field {
    let field = this.get(name);
    if (!field) this.set(name, (field = { values: [] }));
    return field;
  }
}

/** The fields one level down: `a[b][c]` is `b[c]` there. They are made only for a reader that wants them. */
export function fieldsBelow({ below: entries = [] }: Field): Fields {
  const fields = new Fields();
  for (const [rest, value] of entries) {
    fields.add(
      rest.replace(/^\[([^\]]*)\]/, (_, key) => key || '[]'),
      value,
    );
  }
  return fields;
}

/** How many levels its longest name has. */
export function depthOf({ below: entries = [] }: Field): number {
  return entries.reduce((most, [rest]) => Math.max(most, rest.split('[').length), 1);
}

const NEEDS_DECODING = /[%+\x80-\xff]/;

/** `text` holds one byte in each character. A `%` that begins no escape stands for itself. */
export function decode(text: string, charset?: string, plus = ' '): string | null {
  if (!NEEDS_DECODING.test(text)) return text;
  const bytes = text
    .replaceAll('+', plus)
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return decodeText(Buffer.from(bytes, 'latin1'), charset) ?? null;
}

export function parseUrlEncoded(text: string, most: number, charset?: string): Fields {
  const fields = new Fields();
  const isPlain = !NEEDS_DECODING.test(text);
  let count = 0;
  for (let start = 0, end = 0; start < text.length; start = end + 1) {
    end = text.indexOf('&', start);
    if (end < 0) end = text.length;
    if (end === start) continue;
    if (++count > most) throw tooMany('fields', most);
    let equals = start;
    while (equals < end && text[equals] !== '=') equals++;
    const [name, value] = [text.slice(start, equals), text.slice(equals + 1, end)];
    const decoded = isPlain ? name : decode(name, charset);
    if (decoded) fields.add(decoded, isPlain ? value : decode(value, charset));
  }
  return fields;
}

/** The fields of a form that the app's own parser has read. */
export function fieldsOfParsed(body: unknown): Fields {
  const fields = new Fields();
  const add = (name: string, value: unknown): void => {
    if (!isObject(value)) return fields.add(name, String(value));
    const isFlat = Array.isArray(value) && !value.some(isObject);
    for (const [key, item] of Object.entries(value)) add(isFlat ? name : `${name}[${key}]`, item);
  };
  for (const [name, value] of Object.entries(isObject(body) ? body : {})) add(name, value);
  return fields;
}
