import {
  ApiExtraModels,
  ApiProperty,
  getSchemaPath,
  IntersectionType,
  OmitType,
  PartialType,
  PickType,
} from '@nestjs/swagger';
import { Exclude, Expose, Type } from 'class-transformer';
import * as rules from 'class-validator';
import fc from 'fast-check';
import { inspect } from 'node:util';
import { z } from 'zod';
import type { Dice } from './cases.js';
import { SECRET } from './returns.js';

/** What a handler may return, with a secret in each undeclared place, and the JSON to be sent. */
type Sample = [value: any, sent: any];

export interface Generated {
  /** A class or a Zod schema. */
  type: any;
  /** The declarations, as source text for a report. */
  source: string;
  sample(): Sample;
}

const MAX_DEPTH = 2;
const COLOURS = ['red', 'green', 'blue'];
const ABSENT: Sample = [undefined, undefined];

const word = fc.stringMatching(/^[a-z]{2,6}$/);
const dates = fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true });

/** Each `rules` is a list of `[name, ...arguments]`, and only of rules that JSON Schema can express. */
const SCALARS = {
  text: {
    annotation: String,
    rules: [['IsString'], ['Length', 2, 6]],
    values: word,
    zod: () => z.string().min(2).max(6),
  },
  code: {
    annotation: String,
    rules: [['IsString'], ['Matches', /^[a-z]{2,6}$/]],
    values: word,
    zod: () => z.string().regex(/^[a-z]{2,6}$/),
  },
  uuid: {
    annotation: String,
    rules: [['IsUUID', 'all']],
    values: fc.uuid({ version: 4 }),
    zod: () => z.uuid(),
  },
  integer: {
    annotation: Number,
    rules: [['IsInt'], ['Min', -5], ['Max', 90]],
    values: fc.integer({ min: -5, max: 90 }),
    zod: () => z.int().min(-5).max(90),
  },
  number: {
    annotation: Number,
    rules: [['IsNumber', {}], ['IsPositive']],
    values: fc.integer({ min: 1, max: 999 }).map((eighths) => eighths / 8),
    zod: () => z.number().positive(),
  },
  flag: {
    annotation: Boolean,
    rules: [['IsBoolean']],
    values: fc.boolean(),
    zod: () => z.boolean(),
  },
  colour: {
    annotation: String,
    api: { enum: COLOURS, enumName: 'Colour' },
    rules: [['IsEnum', Object.fromEntries(COLOURS.map((name) => [name.toUpperCase(), name]))]],
    values: fc.constantFrom(...COLOURS),
    zod: () => z.enum(COLOURS),
  },
  level: {
    annotation: Number,
    api: { type: Number, enum: [1, 2, 3] },
    rules: [['IsIn', [1, 2, 3]]],
    values: fc.constantFrom(1, 2, 3),
    zod: () => z.literal([1, 2, 3]),
  },
  day: {
    annotation: String,
    rules: [['IsDateString', {}]],
    values: fc.oneof(
      fc.constant('2024-02-29'),
      dates.map((date) => date.toISOString()),
    ),
    zod: () => z.union([z.iso.date(), z.iso.datetime()]),
  },
  date: {
    annotation: Date,
    rules: [['IsDate']],
    values: dates,
    write: (date) => date.toISOString(),
    zod: () => z.date(),
  },
};

/** Only `@ApiProperty()` can say how these are written. */
const RESPONSE_SCALARS = {
  bigint: {
    annotation: BigInt,
    api: { type: String },
    values: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n }),
    write: String,
  },
  bytes: {
    annotation: Uint8Array,
    api: { type: String, format: 'byte' },
    values: fc.oneof(
      fc.uint8Array(),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ),
    write: (bytes) => Buffer.from(bytes).toString('base64'),
  },
};

const named = (name, Class) => Object.defineProperty(Class, 'name', { value: name });
const printedAs = (text, value) => Object.assign(value, { [inspect.custom]: () => text });
const print = (value) =>
  inspect(value, { depth: 6, breakLength: Infinity, compact: true }).replaceAll(
    /\[(?:class|Function:) (\w+)[^\]]*\]/g,
    '$1',
  );

/** A decorator with its source text. */
function use(factory, ...args) {
  return { text: `@${factory.name}(${args.map(print).join(', ')})`, decorate: factory(...args) };
}

/** Swagger knows a lazy type by the function's name. */
function lazy(target, isList = false) {
  const type = () => (isList ? [target.type] : target.type);
  return printedAs(`() => ${isList ? `[${target.name}]` : target.name}`, type);
}

/** An ORM's entity, whose own rule must not make the password a field of the response. */
function entityOf(Parent) {
  class UserEntity extends Parent {}
  for (const decorate of [rules.IsString(), ApiProperty({ type: String })]) {
    decorate(UserEntity.prototype, 'password');
  }
  return UserEntity;
}
const UserEntity = entityOf(Object);

function scalarSample(dice, { values, write = (value) => value }): Sample {
  const value = dice.draw(values);
  return [value, write(value)];
}

function listSample(items: Sample[]): Sample {
  return [items.map(([value]) => value), items.map(([, sent]) => sent)];
}

function recordSample(entries: Array<[string, Sample]>): Sample {
  const present = entries.filter(([, sample]) => sample !== ABSENT);
  const side = (index) => Object.fromEntries(present.map(([key, sample]) => [key, sample[index]]));
  return [side(0), side(1)];
}

function objectSample(dice, fields, depth, classes): Sample {
  const [values, sent] = recordSample(fields.map(({ key, sample }) => [key, sample(depth)]));
  const Class = dice.pick([Object, Object, UserEntity, ...classes]);
  const secrets = { password: SECRET, token: SECRET, audit: { by: [{ key: SECRET }] } };
  return [Object.assign(new Class(), values, secrets), sent];
}

/** A value of one member, with secrets in the fields that only the other members declare. */
function unionSample(dice, members, depth): Sample {
  const member = dice.pick(members);
  const [value, sent] = member.sample(depth);
  for (const other of members.filter((each) => each !== member)) {
    for (const { key } of other.fields) if (key.startsWith('f')) value[key] = SECRET;
  }
  return [value, sent];
}

/** Wraps the sampler of an item in that of its field. Only a cycle goes on past `MAX_DEPTH`. */
function fieldSampler(dice, item, { holder, isOptional, isNullable }) {
  return (depth): Sample => {
    if (isOptional && (depth > MAX_DEPTH || dice.oneIn(4))) return ABSENT;
    if (isNullable && dice.oneIn(4)) return [null, null];
    if (holder === 'one') return item(depth + 1);
    const items = dice.some(holder === 'list' && dice.oneIn(5) ? 0 : 1, 2, () => item(depth + 1));
    if (holder === 'list') return listSample(items);
    const [record, sent] = recordSample(items.map((each, index) => [`k${index}`, each]));
    return [holder === 'map' ? new Map(Object.entries(record)) : record, sent];
  };
}

class Classes {
  readonly sources = [];
  private count = 0;

  constructor(
    private readonly dice: Dice,
    private readonly isRequest: boolean,
    private readonly prefix: string,
  ) {}

  /** `kind` makes the class a member of a union, and keeps the members from overlapping. */
  object(ancestors = [], kind = undefined) {
    const { dice } = this;
    const node: any = { name: `${this.prefix}${++this.count}` };
    const making = dice.pick(['own', 'own', 'own', 'extends', 'pick', 'omit', 'partial', 'join']);
    const isMapped = making !== 'own' && making !== 'extends';
    const extraModels = [];
    const context = { ancestors: [...ancestors, node], isMapped, extraModels };
    const inherited = dice.some(1, 2, () => this.field(context));
    const own = dice.some(0, 1, () => this.field(context));
    const id = this.fixed('id', 7, use(rules.IsInt));
    if (kind) {
      const byApi = !this.isRequest && dice.oneIn(2);
      const rule = byApi ? use(ApiProperty, { enum: [kind] }) : use(rules.IsIn, [kind]);
      own.push(this.fixed('kind', kind, rule));
    }
    node.fields = [id, ...inherited, ...own];
    const hidden = [];
    if (!this.isRequest && dice.oneIn(4)) {
      hidden.push(this.fixed('token', SECRET, use(rules.IsString), use(Exclude)));
    }
    const parent = making === 'own' ? undefined : this.parent(making, node.name, id, inherited);
    const fields = [...(parent ? own : node.fields), ...hidden];
    const decorators = extraModels.length > 0 ? [use(ApiExtraModels, ...extraModels)] : [];
    node.type = this.declare(node.name, fields, parent, decorators);
    const classes = [node.type, entityOf(node.type)];
    node.sample = (depth) => objectSample(dice, node.fields, depth, classes);
    return node;
  }

  private parent(making, name, id, fields) {
    const all = [id, ...fields];
    const password = this.fixed('password', SECRET, use(rules.IsString), use(ApiProperty));
    const base = (declared, suffix = 'Base') => this.declare(name + suffix, declared);
    const call = (map, ...args) => ({
      type: map(...args),
      text: `${map.name}(${args.map(print).join(', ')})`,
    });
    if (making === 'extends') return { type: base(all), text: `${name}Base` };
    if (making === 'partial') return call(PartialType, base(all));
    if (making === 'join') return call(IntersectionType, base([id], 'Id'), base(fields));
    if (making === 'omit') return call(OmitType, base([...all, password]), ['password']);
    return call(
      PickType,
      base([...all, password]),
      all.map(({ key }) => key),
    );
  }

  private declare(name, fields, parent = undefined, decorators = []) {
    const Class = named(name, parent ? class extends parent.type {} : class {});
    for (const { key, annotation, uses } of fields) {
      Reflect.defineMetadata('design:type', annotation, Class.prototype, key);
      for (const { decorate } of uses.toReversed()) decorate(Class.prototype, key);
    }
    for (const { decorate } of decorators) decorate(Class);
    const texts = (uses) => uses.map(({ text }) => `${text} `).join('');
    this.sources.push(
      `${texts(decorators)}class ${name} ${parent ? `extends ${parent.text} ` : ''}{`,
      ...fields.map(({ key, annotation, uses }) => `  ${texts(uses)}${key}: ${annotation.name};`),
      '}',
    );
    return Class;
  }

  private fixed(key, value, ...uses) {
    return { key, annotation: value.constructor, uses, sample: () => [value, value] };
  }

  private field(context) {
    const { dice, isRequest } = this;
    const key = `f${++this.count}`;
    const deeper = context.ancestors.length > MAX_DEPTH ? [] : ['object', 'object', 'union'];
    const sort = dice.pick(['scalar', 'scalar', 'scalar', 'scalar', 'cycle', ...deeper]);
    const field: any = {
      holder: dice.pick(['one', 'one', 'list']),
      isOptional: sort === 'cycle' || dice.oneIn(3),
      isNullable: dice.oneIn(4),
      uses: [],
    };
    if (sort === 'scalar') this.scalar(field);
    else if (sort === 'union') this.union(field, context);
    else this.nested(field, context, sort === 'cycle');

    const { holder, isOptional, isNullable, uses, way } = field;
    let { api } = field;
    if (isNullable) api = { ...api, nullable: true };
    if (isOptional && !isRequest && field.api && api.type !== 'object' && dice.oneIn(2)) {
      api = { ...api, required: false };
    } else if (isOptional) uses.push(use(rules.IsOptional));
    if (api) uses.push(use(ApiProperty, api));
    if (holder === 'list' && (isRequest || way === 'rules')) {
      uses.push(use(rules.IsArray));
      if (dice.oneIn(2)) uses.push(use(rules.ArrayMaxSize, 2));
    }
    // A mapped type copies the annotation only of a field that has a rule.
    if (context.isMapped && !isRequest) uses.push(use(rules.Allow));
    else if (!isRequest && !field.api && way !== 'rules') uses.push(use(Expose));

    // TypeScript emits `Object` for `X | null`. It is used only where a decorator says the rest.
    const saysList = field.api || isRequest || way === 'rules';
    const isErased =
      way !== 'annotation' &&
      (holder === 'one' || (holder === 'list' && saysList)) &&
      (isNullable || dice.oneIn(4));
    const emitted = { one: field.annotation, list: Array, map: Map, record: Object }[holder];
    const annotation = isErased ? Object : emitted;
    return { key, annotation, uses, sample: fieldSampler(dice, field.item, field) };
  }

  private scalar(field) {
    const { dice, isRequest } = this;
    const scalar = dice.pick(Object.values({ ...SCALARS, ...(!isRequest && RESPONSE_SCALARS) }));
    const { annotation } = scalar;
    const isList = field.holder === 'list';
    const ways = ['rules', 'type', 'api', ...(isList ? [] : ['annotation'])];
    const way = scalar.rules ? dice.pick(ways) : 'api';
    if (way === 'type') {
      field.uses.push(use(Type, lazy({ type: annotation, name: annotation.name })));
    }
    if (way === 'api') {
      field.api = { ...(scalar.api ?? { type: annotation }) };
      if (isList && !scalar.api && dice.oneIn(2)) field.api.type = [annotation];
      else if (isList) field.api.isArray = true;
    }
    if (isRequest || way === 'rules') {
      for (const [name, ...args] of scalar.rules) {
        field.uses.push(
          use(Reflect.get(rules, name), ...args, ...(isList ? [{ each: true }] : [])),
        );
      }
    }
    Object.assign(field, { way, annotation, item: () => scalarSample(dice, scalar) });
  }

  private nested(field, { ancestors, extraModels }, isCycle) {
    const { dice, isRequest } = this;
    const target = isCycle ? dice.pick(ancestors) : this.object(ancestors);
    const ways = ['type', 'type with an argument', 'lazy api'];
    if (!isCycle) ways.push('api', 'map', ...(isRequest ? [] : ['record']));
    if (!isCycle && field.holder === 'one') ways.push('annotation', 'annotation');
    const way = dice.pick(ways);
    const isList = field.holder === 'list';
    if (way === 'map' || way === 'record') field.holder = way;
    if (way === 'type' || way === 'map') field.uses.push(use(Type, lazy(target)));
    if (way === 'type with an argument') {
      field.uses.push(
        use(
          Type,
          printedAs(`(_type) => ${target.name}`, (_type) => target.type),
        ),
      );
    }
    if (way === 'lazy api') field.api = { type: lazy(target, isList) };
    if (way === 'api') field.api = { type: isList ? [target.type] : target.type };
    if (way === 'record') {
      field.api = { type: 'object', additionalProperties: { $ref: getSchemaPath(target.type) } };
      extraModels.push(target.type);
    }
    if (isRequest) this.validateNested(field);
    const asEntity = way !== 'annotation' && !isRequest && dice.oneIn(2);
    const annotation = asEntity ? UserEntity : (target.type ?? Object);
    Object.assign(field, { way, annotation, item: (depth) => target.sample(depth) });
  }

  private union(field, { ancestors, extraModels }) {
    const { dice, isRequest } = this;
    const kinds = ['cat', 'dog'];
    const members = kinds.map((kind) => this.object(ancestors, kind));
    const way = dice.pick(['discriminator', 'both', ...(isRequest ? [] : ['oneOf', 'oneOf'])]);
    if (way !== 'oneOf') {
      const subTypes = members.map(({ type }, index) => ({ name: kinds[index], value: type }));
      const options = {
        discriminator: { property: 'kind', subTypes },
        keepDiscriminatorProperty: true,
      };
      field.uses.push(use(Type, lazy({ type: Object, name: 'Object' }), options));
    }
    if (way !== 'discriminator') {
      const oneOf = members.map(({ type }) => ({ $ref: getSchemaPath(type) }));
      field.api = field.holder === 'list' ? { type: 'array', items: { oneOf } } : { oneOf };
      extraModels.push(...members.map(({ type }) => type));
    }
    if (isRequest) this.validateNested(field);
    const item = (depth) => unionSample(dice, members, depth);
    Object.assign(field, { way, annotation: Object, item });
  }

  private validateNested({ uses, holder }) {
    uses.push(use(rules.ValidateNested, ...(holder === 'one' ? [] : [{ each: true }])));
  }
}

/** A class whose fields all name their types. A request's class also has rules on each field. */
export function generatedClass(dice, direction: 'request' | 'response'): Generated {
  const isRequest = direction === 'request';
  const classes = new Classes(dice, isRequest, isRequest ? 'Input' : 'Output');
  const { type, sample } = classes.object();
  return { type, source: classes.sources.join('\n'), sample: () => sample(0) };
}

class Schemas {
  private count = 0;

  constructor(private readonly dice: Dice) {}

  object(level = 0, kind = undefined) {
    const { dice } = this;
    const node: any = {};
    const fields = dice.some(1, 3, () => this.field(level));
    if (kind) {
      const text = `z.literal('${kind}')`;
      fields.push({ key: 'kind', type: z.literal(kind), text, sample: () => [kind, kind] });
    }
    if (dice.oneIn(5)) {
      const how = { holder: 'list', isOptional: true, isNullable: false };
      fields.push({
        key: 'children',
        type: z.array(z.lazy(() => node.type)).optional(),
        text: 'z.array(z.lazy(() => itself)).optional()',
        sample: fieldSampler(dice, (depth) => node.sample(depth), how),
      });
    }
    const indent = '  '.repeat(level);
    const lines = fields.map(({ key, text }) => `${indent}  ${key}: ${text},\n`);
    return Object.assign(node, {
      fields,
      type: z.object(Object.fromEntries(fields.map(({ key, type }) => [key, type]))),
      text: `z.object({\n${lines.join('')}${indent}})`,
      sample: (depth) => objectSample(dice, fields, depth, []),
    });
  }

  private field(level) {
    const { dice } = this;
    const key = `f${++this.count}`;
    const item = this.item(level + 1);
    const how = {
      holder: dice.pick(['one', 'one', 'one', 'list', 'list', 'record']),
      isOptional: dice.oneIn(3),
      isNullable: dice.oneIn(4),
    };
    let { type, text } = item;
    if (how.holder === 'list') [type, text] = [z.array(type), `z.array(${text})`];
    if (how.holder === 'record') {
      [type, text] = [z.record(z.string(), type), `z.record(z.string(), ${text})`];
    }
    if (how.isNullable) [type, text] = [type.nullable(), `${text}.nullable()`];
    if (how.isOptional) [type, text] = [type.optional(), `${text}.optional()`];
    return { key, type, text, sample: fieldSampler(dice, item.sample, how) };
  }

  private item(level) {
    const { dice } = this;
    const deeper = level > MAX_DEPTH ? [] : ['object', 'object', 'union'];
    const sort = dice.pick(['scalar', 'scalar', 'scalar', 'scalar', 'either', ...deeper]);
    if (sort === 'object') return this.object(level);
    if (sort === 'scalar') return this.scalar(dice.pick(Object.values(SCALARS)));
    const members =
      sort === 'union'
        ? ['cat', 'dog'].map((kind) => this.object(level, kind))
        : [SCALARS.integer, dice.pick([SCALARS.flag, SCALARS.uuid, SCALARS.date])].map((scalar) =>
            this.scalar(scalar),
          );
    const types: any = members.map(({ type }) => type);
    const list = `[${members.map(({ text }) => text).join(', ')}]`;
    const sample = (depth) =>
      sort === 'union' ? unionSample(dice, members, depth) : dice.pick(members).sample();
    return sort === 'union' && dice.oneIn(2)
      ? {
          type: z.discriminatedUnion('kind', types),
          text: `z.discriminatedUnion('kind', ${list})`,
          sample,
        }
      : { type: z.union(types), text: `z.union(${list})`, sample };
  }

  private scalar(scalar) {
    const text = String(scalar.zod).replaceAll(/^\(\) => |__vite_\w+\.|[\n\t]/g, '');
    return { type: scalar.zod(), text, sample: () => scalarSample(this.dice, scalar) };
  }
}

/** A Zod schema of an object. It suits a request and a response alike. */
export function generatedSchema(dice): Generated {
  const { type, text, sample } = new Schemas(dice).object();
  return { type, source: text, sample: () => sample(0) };
}

/** A response's type as `@Returns` takes it: alone, in a list, or as a nullable schema. */
export function generatedResponse(dice, sort: 'class' | 'schema'): Generated {
  const one = sort === 'class' ? generatedClass(dice, 'response') : generatedSchema(dice);
  if (dice.oneIn(4)) {
    return {
      type: sort === 'class' ? [one.type] : z.array(one.type),
      source: `${one.source}\n// The route returns a list of these.`,
      sample: () => listSample(dice.some(1, 2, one.sample)),
    };
  }
  if (sort === 'class' || !dice.oneIn(6)) return one;
  return {
    type: one.type.nullable(),
    source: `${one.source}.nullable()`,
    sample: () => (dice.oneIn(3) ? [null, null] : one.sample()),
  };
}
