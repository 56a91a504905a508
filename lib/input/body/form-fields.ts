import { tooMany } from '../../errors/input-errors.js';
import { isObject } from '../../util/values.js';
import { decodeText } from './decode.js';

/** All that was sent under one name. A null stands for bytes that are no text. */
export interface Field {
  readonly values: Array<string | null>;
  /** Set by `name[]=`, by `name[key]=` and by an upload. */
  sentAs?: 'list' | 'object' | 'file';
}

/** `tags[]` and `tags` name one field. */
export function plainName(name: string): string {
  return name.endsWith('[]') ? name.slice(0, -2) : name;
}

/** The fields of a query or a form. A map, so that no name is special. */
export class Fields extends Map<string, Field> {
  add(name: string, value: string | null): void {
    const plain = plainName(name);
    const field = this.open(plain);
    field.values.push(value);
    if (plain !== name) field.sentAs ??= 'list';
    const bracket = name.indexOf('[');
    if (bracket > 0 && bracket < name.length - 2) {
      this.open(name.slice(0, bracket)).sentAs = 'object';
    }
  }

  open(name: string): Field {
    let field = this.get(name);
    if (!field) this.set(name, (field = { values: [] }));
    return field;
  }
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
  let count = 0;
  for (const pair of text.split('&')) {
    if (!pair) continue;
    if (++count > most) throw tooMany('fields', most);
    const equals = pair.indexOf('=');
    const name = decode(equals < 0 ? pair : pair.slice(0, equals), charset);
    if (name) fields.add(name, equals < 0 ? '' : decode(pair.slice(equals + 1), charset));
  }
  return fields;
}

/** The fields of a form that the app's own parser has read. */
export function fieldsOfParsed(body: unknown): Fields {
  const fields = new Fields();
  for (const [name, value] of Object.entries(isObject(body) ? body : {})) {
    for (const item of [value].flat()) {
      if (isObject(item)) fields.open(name).sentAs = 'object';
      else fields.add(name, String(item));
    }
  }
  return fields;
}
