// Compiles a declared parameter into the two steps of a request: taking what was sent, and reading it.
import { isDeepStrictEqual } from 'node:util';
import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Limits } from '../../core/model/request-limits.js';
import { below, type Fail, missing } from '../../errors/input-errors.js';
import type { Models } from '../../schema/from/models.js';
import { fieldsOf, holdsObjects } from '../../schema/graph.js';
import type { Model, Plain } from '../../schema/model.js';
import { addParsed, type SentField, SentFields } from '../../schema/runtime/sent-fields.js';
import { readerOf } from '../../schema/to/reader.js';
import { FAILED, TextDecoder } from '../../schema/to/text-decoder.js';
import { AS_SENT, OPEN, stepOfField, stepOfWhole } from '../../schema/to/text-steps.js';
import { Mistake } from '../../util/mistake.js';
import { isObject, isRecord } from '../../util/values.js';
import { jsonBodyReader } from '../body/json-body.js';
import { mediaMatcher } from '../body/media-type.js';
import type { FileInput, Input, NamedInput, WholeInput } from './input.js';
import { fieldFinder, type Sent } from './sent.js';
import { signedCookieFinder, UNVERIFIED } from './signed-cookie.js';
import { templateInput } from './template-input.js';

export interface InputReader<Raw = unknown> {
  take(sent: Sent): Raw;
  /**
   * Returns the handler's argument, or a promise of it. The result is ignored if `fail` was called.
   */
  read(raw: Raw, fail: Fail): unknown;
  /** Set if the app's pipes get `raw` in another form: as Nest's own decorator would give it. */
  readonly forPipes?: {
    show(raw: Raw): unknown;
    /** `raw` with the changes that the pipes made. Undefined if `value` stands for no text. */
    restore(raw: Raw, value: unknown): { raw: Raw } | undefined;
  };
}

const ignore: Fail = () => undefined;

export function inputReader(
  route: RoutePlan,
  input: Input,
  models: Models,
  limits: Limits,
): InputReader {
  if (input.kind === 'file') return fileReader(input);
  if (input.kind === 'named') return namedReader(route, input, models, limits);
  return input.source === 'body'
    ? bodyReader(route, input, models)
    : fieldsReader(route, input, models, limits);
}

function namedReader(
  route: RoutePlan,
  { source, field, options }: NamedInput,
  models: Models,
  limits: Limits,
): InputReader<SentField | undefined> {
  const { name, isOptional, default: fallback } = field;
  if (source === 'path' && !route.paramNames.includes(name)) {
    const names = route.paramNames.join(', ');
    throw new Mistake(
      `the URL ${route.origin.paths[0]} has no path parameter "${name}".`,
      names ? `Use one of its path parameters: ${names}.` : 'Add it to the path, or use @Query.',
    );
  }
  const step = stepOfField(field);
  const decoder = new TextDecoder(
    limits,
    options.split !== false && (source === 'header' ? /, */ : ','),
  );
  const check = options.schema && readerOf(models.ofSchema(options.schema, 'in'), models);
  const schemaFills = check && fallback !== undefined && !('default' in options);
  const asSent = (raw?: SentField): unknown => decoder.read(AS_SENT, raw, name, ignore);
  const take = options.signed ? signedCookieFinder(route, name) : fieldFinder(source, name);
  const reader: InputReader<SentField | undefined> = {
    take,
    read(raw, fail) {
      if (raw === UNVERIFIED) return fail(name, 'The signature is missing or wrong', 'signature');
      const value = decoder.read(step, raw, name, fail);
      if (value === FAILED) return undefined;
      if (value !== undefined || schemaFills) return check ? check(value, name, fail) : value;
      if (!isOptional) return missing(fail, name);
      // A handler may change what it gets, and the next request must not see that.
      return Array.isArray(fallback) || fallback instanceof Date
        ? structuredClone(fallback)
        : fallback;
    },
    forPipes: {
      show: (raw) => shown(asSent(raw)),
      restore(raw, value) {
        // The pipes never saw the value that failed to decode, so their default must not hide the
        // failure.
        const before = asSent(raw);
        if (before === FAILED || isDeepStrictEqual(value, before)) return { raw };
        if (isRecord(value) && !(value instanceof Date) && !holdsObjects(field.model)) {
          return undefined;
        }
        const fields = new SentFields();
        addParsed(fields, 'value', value);
        return { raw: fields.get('value') };
      },
    },
  };
  if (source !== 'form') {
    route.inputs.unshift(templateInput(route, source, name, reader.read, take));
  }
  return reader;
}

const shown = (value: unknown): unknown => (value === FAILED ? undefined : structuredClone(value));

/** Decodes the fields of a whole query or form, and then has its class or schema check them. */
export function textReader(
  model: Model,
  decoder: TextDecoder,
  models: Models,
): (fields: SentFields, path: string, fail: Fail) => unknown {
  const step = stepOfWhole(model);
  const check = readerOf(model, models);
  if (step.isClass) {
    return (fields, path, fail) => check(decoder.readAll(step, fields, path, fail), path, fail);
  }
  return (fields, path, fail) => {
    // A field that could not be converted reports one failure, and its parent fields report no
    // other.
    const failed = new Set<string>();
    const plain = decoder.readAll(step, fields, path, (field, ...rest) => {
      field
        .split('.')
        .reduce((parent, key) => (failed.add(below(parent, key)), below(parent, key)), '');
      return fail(field, ...rest);
    });
    return check(plain, path, (field, ...rest) =>
      failed.has(field) ? undefined : fail(field, ...rest),
    );
  };
}

function fieldsReader(
  route: RoutePlan,
  { source, model, options }: WholeInput,
  models: Models,
  limits: Limits,
): InputReader<SentFields> {
  const decoder = new TextDecoder(limits, options.split !== false && ',');
  const read = textReader(model, decoder, models);
  for (const field of source === 'query' ? fieldsOf(model) : []) {
    const [{ key }, step] = [field, stepOfField(field)];
    route.inputs.push(
      templateInput(
        route,
        'query',
        key,
        (raw, fail) => decoder.read(step, raw, key, fail) ?? field.default,
      ),
    );
  }
  const show = (raw: SentFields): Plain => shown(decoder.readAll(OPEN, raw, '', ignore)) as Plain;
  return {
    take: (sent) => sent.fieldsOf(source as 'query' | 'form'),
    read: (raw, fail) => read(raw, '', fail),
    forPipes: {
      show,
      restore(raw, value) {
        if (!isObject(value)) return undefined;
        const before = show(raw);
        const isKept = (key: string): boolean => isDeepStrictEqual(value[key], before[key]);
        // A value that no pipe changed keeps its raw form, which has details that parsing loses.
        const fields = new SentFields([...raw].filter(([key]) => isKept(key)));
        for (const key of Object.keys(value)) if (!isKept(key)) addParsed(fields, key, value[key]);
        return { raw: fields };
      },
    },
  };
}

function bodyReader(route: RoutePlan, { model, options }: WholeInput, models: Models): InputReader {
  const bodyOf = jsonBodyReader(route, '@Body');
  const check = readerOf(model, models);
  return {
    take: ({ request }) => bodyOf(request),
    read(body, fail) {
      if (body !== undefined) return check(body, '', fail);
      return options.optional ? undefined : fail('', 'Body required', 'missing');
    },
  };
}

function fileReader({
  field: { name, key },
  options: { types, multiple, optional },
}: FileInput): InputReader<Sent> {
  const isAllowed = types && mediaMatcher(types);
  const show = ({ form }: Sent): unknown =>
    multiple ? form!.files.get(key) : form!.files.get(key)?.[0];
  return {
    take: (sent) => sent,
    read(sent, fail) {
      const { fields, files } = sent.form!;
      if (fields.get(key)?.values.some((text) => text !== '')) {
        return fail(name, 'Expected a file, sent as multipart/form-data, not text', 'type');
      }
      const uploads = files.get(key);
      if (!uploads) return optional ? undefined : missing(fail, name);
      if (!multiple && uploads.length > 1) {
        return fail(name, 'Expected one file, not several', 'repeated');
      }
      for (const [index, { type }] of uploads.entries()) {
        if (isAllowed && !isAllowed(type)) {
          fail(
            multiple ? below(name, index) : name,
            `Must be of type ${types.join(' or ')}`,
            'types',
          );
        }
      }
      return show(sent);
    },
    forPipes: { show, restore: (raw, value) => (value === show(raw) ? { raw } : undefined) },
  };
}
