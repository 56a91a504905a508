import addFormats from 'ajv-formats';
import { Ajv2020 } from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { type Dice, show } from './cases.js';

const JSON_TYPE = 'application/json';
const TRIES = 40;
const DELIMITERS = { form: ',', spaceDelimited: ' ', pipeDelimited: '|' };
const TYPES = ['string', 'number', 'boolean', 'null', 'array', 'object'];

const instants = fc
  .date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true })
  .map((date) => date.toISOString());
const FORMATS = {
  uuid: fc.uuid({ version: 4 }),
  date: instants.map((text) => text.slice(0, 10)),
  'date-time': fc.oneof(
    instants,
    instants.map((text) => text.replace(/\..*/, '+02:00')),
  ),
};

const isObject = (value) => typeof value === 'object' && value !== null;

/** No style can write an empty list or object. */
function hasEmptyPart(value) {
  if (!isObject(value)) return false;
  return Object.keys(value).length === 0 || Object.values(value).some(hasEmptyPart);
}

function bracketed(name, value) {
  if (!isObject(value)) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, inner]) => bracketed(`${name}[${key}]`, inner));
}

const part = (name, value) =>
  isObject(value) ? [name, JSON.stringify(value), JSON_TYPE] : [name, String(value)];

/** A value in one of OpenAPI's styles, as a list of `[name, text, media type]`. */
function styled(name, value, { style = 'form', explode = style === 'form' }: any) {
  if (style === 'deepObject' || !isObject(value)) return bracketed(name, value);
  const isList = Array.isArray(value);
  if (explode) return Object.entries(value).map(([key, item]) => part(isList ? name : key, item));
  const items = isList ? value : Object.entries(value).flat();
  return [[name, items.map((item) => part(name, item)[1]).join(DELIMITERS[style])]];
}

/** A field of a form. With no encoding, an object is JSON, and a list repeats its name. */
function encoded(name, value, encoding: any = {}) {
  if (encoding.style || encoding.explode !== undefined) return styled(name, value, encoding);
  if (encoding.contentType === JSON_TYPE) return [[name, JSON.stringify(value), JSON_TYPE]];
  return [value].flat().map((item) => part(name, item));
}

const urlEncoded = (parts) => String(new URLSearchParams(parts.map((each) => each.slice(0, 2))));

function multipart(parts) {
  const texts = parts.map(([name, text, type]) => {
    const typed = type ? `Content-Type: ${type}\r\n` : '';
    return `--boundary\r\nContent-Disposition: form-data; name="${name}"\r\n${typed}\r\n${text}\r\n`;
  });
  return `${texts.join('')}--boundary--\r\n`;
}

function merged(one, other) {
  const both = { ...one, ...other };
  if (one.properties) both.properties = { ...one.properties, ...other.properties };
  if (one.required) both.required = [...one.required, ...(other.required ?? [])];
  return both;
}

/** Makes requests and judges responses, knowing only an OpenAPI 3.1 document. */
export class DocumentClient {
  private readonly ajv = new Ajv2020({
    strict: false,
    validateSchema: false,
    meta: false,
    logger: false,
    code: { optimize: false },
  });
  private readonly checks = new Map();

  constructor(
    private readonly document: any,
    private readonly dice: Dice,
  ) {
    (addFormats as any)(this.ajv);
    this.ajv.addSchema({ components: document.components }, 'document');
  }

  /** Why `value` does not fit `schema`, or nothing if it fits. */
  errorsOf(schema, value) {
    if (!this.checks.has(schema)) {
      const text = JSON.stringify(schema).replaceAll('"#/components/', '"document#/components/');
      // `nullable` is not a keyword of OpenAPI 3.1, although Ajv would honour it.
      if (JSON.stringify([schema, this.document.components]).includes('"nullable":')) {
        throw new Error('The OpenAPI 3.1 document uses "nullable".');
      }
      this.checks.set(schema, this.ajv.compile(JSON.parse(text)));
    }
    const check = this.checks.get(schema);
    return check(value) ? undefined : this.ajv.errorsText(check.errors);
  }

  /** A request that the operation allows. */
  request({ parameters = [], requestBody }) {
    const query = parameters.flatMap((parameter) => {
      const { name, required, schema, content } = parameter;
      if (!required && this.dice.oneIn(3)) return [];
      if (content) return [[name, JSON.stringify(this.fitting(content[JSON_TYPE].schema))]];
      return styled(name, this.fitting(schema, true), parameter);
    });
    return { query: urlEncoded(query), ...(requestBody && this.body(requestBody.content)) };
  }

  private body(content) {
    const [type, { schema, encoding = {} }] = this.dice.pick(Object.entries(content));
    if (type === JSON_TYPE) return { type, body: JSON.stringify(this.fitting(schema)) };
    const parts = Object.entries(this.fitting(schema, true)).flatMap(([name, value]) =>
      encoded(name, value, encoding[name]),
    );
    return type === 'multipart/form-data'
      ? { type: `${type}; boundary=boundary`, body: multipart(parts) }
      : { type, body: urlEncoded(parts) };
  }

  private fitting(schema, isText = false) {
    let value, errors;
    for (let tries = 0; tries < TRIES; tries++) {
      value = this.value(schema, isText, 0);
      errors = this.errorsOf(schema, value);
      if (!errors && !(isText && hasEmptyPart(value))) return value;
    }
    throw new Error(`Found no value for ${show(schema)}. The last was ${show(value)}: ${errors}`);
  }

  /** Follows references, joins `allOf`, and chooses one member of a union. */
  private resolved({ $ref, allOf = [], oneOf, anyOf, ...own }: any) {
    const target = $ref
      ?.split('/')
      .slice(1)
      .reduce((at, key) => at[key], this.document);
    const chosen = [oneOf, anyOf].filter(Boolean).map(this.dice.pick);
    const parts = [...(target ? [target] : []), ...allOf, ...chosen];
    return parts.map((each) => this.resolved(each)).reduce(merged, own);
  }

  private value(given, isText, depth) {
    const { dice } = this;
    const schema = this.resolved(given);
    if ('const' in schema) return schema.const;
    if (schema.enum) return dice.pick(schema.enum);
    const type = dice.pick([schema.type ?? (schema.properties ? 'object' : TYPES)].flat());
    if (type === 'null') return null;
    if (type === 'boolean') return dice.oneIn(2);
    if (type === 'string') return this.text(schema, isText);
    if (type === 'object') return this.object(schema, isText, depth);
    if (type !== 'array') return this.number(schema, type === 'integer' ? 1 : 0.25);
    const { minItems = 0, maxItems = 3, items = {} } = schema;
    const least = Math.max(minItems, isText ? 1 : 0);
    const most = Math.max(least, Math.min(maxItems, depth > 2 ? 1 : 3));
    return dice.some(least, most, () => this.value(items, isText, depth + 1));
  }

  private object({ properties = {}, required = [], additionalProperties }: any, isText, depth) {
    const { dice } = this;
    const keys = Object.keys(properties);
    const chosen = keys.filter((key) => required.includes(key) || (depth < 4 && !dice.oneIn(3)));
    if (isText && chosen.length === 0 && keys.length > 0) {
      chosen.push(keys.includes('id') ? 'id' : keys[0]);
    }
    const entries = chosen.map((key) => [key, properties[key]]);
    if (isObject(additionalProperties) || keys.length === 0) {
      const extra = (_, index) => [`k${index}`, additionalProperties ?? { type: 'string' }];
      entries.push(...dice.some(isText ? 1 : 0, depth > 2 ? 1 : 2, extra));
    }
    return Object.fromEntries(
      entries.map(([key, own]) => [key, this.value(own, isText, depth + 1)]),
    );
  }

  private number({ minimum, maximum, exclusiveMinimum, exclusiveMaximum }: any, step) {
    const least = minimum ?? (exclusiveMinimum ?? -1000) + step;
    const most = maximum ?? (exclusiveMaximum ?? 1000) - step;
    const inner = this.dice.between(Math.max(least, -1e6) / step, Math.min(most, 1e6) / step);
    return this.dice.pick([least, most, inner * step]);
  }

  private text({ format, pattern, minLength = 0, maxLength = minLength + 8 }: any, isText) {
    const { dice } = this;
    if (FORMATS[format] && !(pattern && dice.oneIn(2))) return dice.draw(FORMATS[format]);
    if (pattern) return dice.draw(fc.stringMatching(new RegExp(pattern)));
    // Outside JSON, a comma separates the items of a list, and a blank may mean "absent".
    const unit = fc.constantFrom(...`abZ09é&=+%[]"${isText ? '' : ', '}`);
    return dice.draw(
      fc.string({ unit, minLength: Math.max(minLength, isText ? 1 : 0), maxLength }),
    );
  }
}
