// Turns the text of a query, a form, a header or a path into the values that a model expects.
import { parse } from 'secure-json-parse';
import { ApiException } from '../../errors/api.exception.js';
import { below, type Fail, invalidJson, MOST_ERRORS, tooDeep } from '../../errors/input-errors.js';
import { isObject } from '../../util/values.js';
import type { Plain } from '../model.js';
import { CONVERTERS } from '../runtime/converters.js';
import { checkDepth } from '../runtime/depth.js';
import { depthOf, fieldsBelow, type SentField, type SentFields } from '../runtime/sent-fields.js';
import { type Failure, Unconverted } from '../runtime/walk.js';
import {
  AS_SENT,
  type ChoiceStep,
  type ListStep,
  type ObjectStep,
  OPEN,
  type ScalarStep,
  type Step,
} from './text-steps.js';

/** Returned in place of a value once its failure is recorded. */
export const FAILED = Symbol('failed');

/** Commas make items without making fields, so a list may have this many items for each allowed field. */
const ITEMS_PER_FIELD = 100;

/** A read gives undefined for what is absent, or `FAILED`. */
export class TextDecoder {
  /** `separator` is what parts the items of a list. */
  constructor(
    private readonly limits: { readonly depth: number; readonly fields: number },
    private readonly separator: string | RegExp | false = ',',
  ) {}

  read(step: Step, field: SentField | undefined, name: string, fail: Fail): unknown {
    if (!field) return undefined;
    const { values, sentAs } = field;
    if (sentAs === 'file') return refuse(fail, name, 'Expected a value, not a file', 'type');
    if (values.includes(null)) return refuse(fail, name, 'Expected text in UTF-8', 'encoding');
    if (field.below && depthOf(field) > this.limits.depth) {
      throw tooDeep(`The field ${name.slice(0, 40)}`, this.limits.depth);
    }
    if (step.takesNull && values.length === 1 && values[0] === 'null' && !field.below) return null;
    switch (step.kind) {
      case 'scalar':
        return scalar(step, field, name, fail);
      case 'list':
        return this.list(step, field, name, fail, this.separator);
      case 'object':
        return this.object(step, field, name, fail);
      case 'choice':
        return this.read(chosen(step, field) ?? AS_SENT, field, name, fail);
      default:
        return this.asSent(field, name, fail);
    }
  }

  /** The fields of a whole query or form, or of an object in one. */
  readAll(step: ObjectStep, sent: SentFields, name: string, fail: Fail): Plain {
    const steps = step.fields(sent);
    const plain: Plain = {};
    for (const [key, field] of sent) {
      const known = steps.get(key);
      // A name with brackets is there twice: as it was written, and below its first part.
      if (
        !known &&
        (!step.rest || key === '__proto__' || key.indexOf('[') > 0 || field.sentAs === 'file')
      ) {
        continue;
      }
      let failures: Failure[] | undefined;
      const collect: Fail = (path, message, type) =>
        void (failures ??= []).push({ path, message, type });
      const value = this.read(
        known ?? step.rest!,
        field,
        below(name, key),
        step.isClass ? collect : fail,
      );
      if (failures) {
        const text = field.values.length === 1 ? field.values[0] : field.values;
        plain[key] = known ? new Unconverted(text, failures) : text;
      } else if (value !== undefined && value !== FAILED) plain[key] = value;
    }
    return plain;
  }

  private list(
    step: ListStep,
    field: SentField,
    name: string,
    fail: Fail,
    separator: string | RegExp | false,
  ): unknown {
    const texts = field.values as string[];
    const isOne = texts.length === 1 && !field.below;
    if (isOne && !texts[0].trim()) return undefined;
    const holdsObjects = step.item.kind === 'object' || step.item.kind === 'list';
    if (
      isOne &&
      (field.sentAs === 'json' || holdsObjects) &&
      texts[0].trimStart().startsWith('[')
    ) {
      const parsed = this.json(texts[0], name, fail);
      if (holdsObjects || parsed === FAILED) return parsed;
      return this.items(
        step,
        parsed as unknown[],
        (each) => ({ values: [String(each)], sentAs: isObject(each) ? 'object' : undefined }),
        name,
        fail,
      );
    }
    const indexed = field.below ? byIndex(fieldsBelow(field)) : [];
    if (!indexed) {
      return refuse(
        fail,
        name,
        `Expected a list as ${name}=a,b or ${name}=a&${name}=b or ${name}[0]=a, not an object`,
        'type',
      );
    }
    const most = this.limits.fields * ITEMS_PER_FIELD;
    const all: Array<SentField | string> = indexed;
    for (const text of texts) {
      for (const each of separator && !holdsObjects ? text.split(separator, most + 1) : [text]) {
        all.push(each);
      }
      if (all.length > most) {
        throw new ApiException(
          413,
          `The list ${name.slice(0, 40)} has more than ${most} items (${ITEMS_PER_FIELD} times limits.fields)`,
        );
      }
    }
    return this.items(
      step,
      all,
      (each) => (typeof each === 'string' ? { values: [each] } : each),
      name,
      fail,
    );
  }

  private items<Item>(
    { item, tuple }: ListStep,
    sent: readonly Item[],
    fieldOf: (item: Item) => SentField,
    name: string,
    fail: Fail,
  ): unknown {
    const items: unknown[] = [];
    let failed = 0;
    for (let index = 0; index < sent.length && failed < MOST_ERRORS; index++) {
      const at = below(name, index);
      const step = tuple?.[index] ?? item;
      let value = this.read(step, fieldOf(sent[index]), at, fail);
      // A blank item is not absent, but wrong.
      if (value === undefined && step.kind === 'scalar') value = converted(step, '', at, fail);
      if (value === FAILED) failed++;
      items.push(value);
    }
    return failed > 0 ? FAILED : items;
  }

  private object(step: ObjectStep, field: SentField, name: string, fail: Fail): unknown {
    const [text, ...more] = field.values as string[];
    if (field.below && text === undefined) {
      return this.readAll(step, fieldsBelow(field), name, fail);
    }
    if (!field.below && more.length === 0 && !text?.trim()) return undefined;
    if (!field.below && more.length === 0 && text.trimStart().startsWith('{')) {
      return this.json(text, name, fail);
    }
    return refuse(fail, name, `Expected an object as ${name}[key]=value, or as JSON`, 'type');
  }

  /** The text as it was sent, nested as its bracketed names describe. */
  private asSent(field: SentField, name: string, fail: Fail): unknown {
    if (!field.below) {
      return field.sentAs === 'list' || field.values.length > 1 ? field.values : field.values[0];
    }
    const isList = byIndex(fieldsBelow(field)) !== undefined;
    return isList
      ? this.list({ kind: 'list', item: AS_SENT }, field, name, fail, false)
      : this.object(OPEN, field, name, fail);
  }

  private json(text: string, name: string, fail: Fail): unknown {
    let value: unknown;
    try {
      value = parse(text);
    } catch (error) {
      return refuse(fail, name, invalidJson(error, text).detail.replace('The body', 'It'), 'json');
    }
    checkDepth([value], this.limits.depth);
    return value;
  }
}

function chosen({ one, list, object }: ChoiceStep, field: SentField): Step | undefined {
  if (field.below) return byIndex(fieldsBelow(field)) ? (list ?? object) : object;
  if (field.values.length > 1 || field.sentAs === 'list') return list;
  const isJson = field.sentAs === 'json' || !one;
  return isJson && object && field.values[0]!.trimStart().startsWith('{')
    ? object
    : (one ?? list ?? object);
}

function refuse(fail: Fail, name: string, message: string, type: string): typeof FAILED {
  return fail(name, message, type) ?? FAILED;
}

/** In the order of their indexes and with no gaps, so that a huge index costs nothing. */
function byIndex(fields: SentFields): SentField[] | undefined {
  const entries = [...fields].filter(([key]) => key.indexOf('[') <= 0);
  if (!entries.every(([key]) => /^\d+$/.test(key))) return undefined;
  return entries.toSorted(([a], [b]) => Number(a) - Number(b)).map(([, field]) => field);
}

function scalar(
  step: ScalarStep,
  { values, sentAs }: SentField,
  name: string,
  fail: Fail,
): unknown {
  if (sentAs === 'object') return refuse(fail, name, 'Expected a value, not an object', 'type');
  if (values.length > 1 || sentAs === 'list') {
    return refuse(fail, name, 'Expected one value, not a list', 'repeated');
  }
  const text = values[0]!;
  const mayBeBlank = (step.type === 'string' && !step.isFormal) || step.words?.has(text);
  return mayBeBlank || text.trim() ? converted(step, text, name, fail) : undefined;
}

function converted(step: ScalarStep, sent: string, name: string, fail: Fail): unknown {
  const { type, isFormal, words, isLenient, constraints } = step;
  const text = type === 'string' && !isFormal ? sent : sent.trim();
  const value =
    words?.get(sent) ??
    words?.get(text) ??
    CONVERTERS[type].convert(text) ??
    step.others
      ?.map((other) => CONVERTERS[other].convert(text))
      .find((each) => each !== undefined) ??
    (isLenient ? text : undefined);
  if (value === undefined) return refuse(fail, name, CONVERTERS[type].expected, 'type');
  // Only the first failure is reported, so that the regex never runs on text that is too long.
  for (const each of constraints) {
    if (!each.holds(value as never)) return refuse(fail, name, each.message, each.name);
  }
  return value;
}
