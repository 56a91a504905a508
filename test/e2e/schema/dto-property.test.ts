import { isDeepStrictEqual } from 'node:util';
import {
  Body as NestBody,
  Controller,
  Post,
  UnprocessableEntityException,
  ValidationPipe,
} from '@nestjs/common';
import { Transform, Type } from 'class-transformer';
import * as validator from 'class-validator';
import { Body } from 'nestjs-reroute';
import { ADAPTERS, serve } from '../../support/app.js';
import { decorate } from '../../support/decorate.mjs';
import {
  classFrom,
  portrait,
  sourceOf,
  takenFields,
  TransformError,
} from '../../support/dto-classes.js';
import { generator, ISO_DATES } from '../../support/dto-generator.js';
import { DATE_RULES, OTHER_DECORATORS, RULES } from '../../support/dto-rules.js';
import { useGeneratedCode } from '../../support/generation.js';

// SEED=n gives other cases, and CLASSES=n more of them, and SHOWN=n more of the failures.
const SEED = Number(process.env.SEED ?? 7376);
const CLASSES = Number(process.env.CLASSES ?? 100);
const NOISES = [0, 0, 0.1, 0.1, 0.1, 0.2, 0.2, 0.3, 0.3, 0.6];

/*
 * The deliberate differences from `ValidationPipe({ transform: true, whitelist: true })`. Each is
 * applied to the twin where its number stands. All else must be equal.
 *
 * 1. A nested object that is absent is reported, unless it is optional.
 * 2. A list where the annotation is one class or a Map, one value where it is Array or Set, and a
 *    list in a list under `each`, are refused.
 * 3. A Date field takes ISO 8601 text only, and is converted also without @Type.
 * 4. A nested class is known from its annotation, without @Type.
 * 5. An unknown discriminator is refused.
 * 6. An absent field is no key of the result, and keeps its default even under @Expose.
 * 7. A @Transform that throws, or a rule that throws on half a surrogate pair, gives a 422.
 * 8. A free-form object keeps a key `constructor`.
 */

function amendTwin(field, of) {
  const nested = field.rules.find(({ name }) => name === 'ValidateNested');
  const { groups, always, message } = nested?.options ?? {};
  const isSent = { name: 'isSent', validator: { validate: (value) => value !== undefined } };
  const keepDefault = ({ value }) => (value === undefined ? structuredClone(field.initial) : value);
  return [
    nested && validator.ValidateBy(isSent, { groups, always, message }), // 1
    field.isDate && Type(() => Date), // 3
    of && Type(() => of), // 4
    field.expose && Transform(keepDefault), // 6
  ];
}

const isRecord = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** Whether a body is refused for its build alone, by difference 2, 3 or 5. */
function isMisbuilt(spec, body, groups) {
  const applies = ({ options }) =>
    !groups || options.always || options.groups?.some((group) => groups.includes(group));
  return takenFields(spec).some((field) => {
    const { annotation, name, key, kinds } = field;
    const own = spec.override?.name === name ? [spec.override.rule] : [];
    const value = body[key];
    if (value === undefined || value === null || ![...field.rules, ...own].some(applies)) {
      return false;
    }
    const isTransformed = field.transform && field.transform !== 'outward';
    if (annotation === Array && !Array.isArray(value) && !isTransformed) return true; // 2
    if (annotation === 'class' && Array.isArray(value)) return true; // 2
    const nested = field.rules.find((rule) => rule.name === 'ValidateNested');
    if (nested && annotation === Set && !Array.isArray(value)) return true; // 2
    if (nested && annotation === Map && !isRecord(value)) return true; // 2
    if (nested?.options.each && Array.isArray(value) && value.some(Array.isArray)) return true; // 2
    if (field.isDate) {
      return (annotation === Array ? value : [value]).some((item) => !ISO_DATES.includes(item)); // 3
    }
    if (!field.of && !kinds) return false;
    const isMap = annotation === Map && isRecord(value);
    return (isMap ? Object.values(value) : [value].flat(Infinity)).some((item: any) => {
      if (isMap && Array.isArray(item)) return true; // 2
      if (kinds && !kinds[item?.kind]) return true; // 5
      return isRecord(item) && isMisbuilt(field.of ?? kinds[item.kind], item, groups);
    });
  });
}

/** Where the groups leave out a field's @ValidateNested, it is class-transformer's, with none of the differences. */
function isAmendable(spec, groups) {
  const applies = ({ options }) =>
    !groups || options.always || options.groups?.some((group) => groups.includes(group));
  return takenFields(spec).every(({ rules, of, kinds, name }) => {
    const nested = rules.find((rule) => rule.name === 'ValidateNested');
    const own = spec.override?.name === name ? [spec.override.rule] : [];
    if (nested && !applies(nested)) return ![...rules, ...own].some(applies);
    return (of ? [of] : Object.values(kinds ?? {})).every((each) => isAmendable(each, groups));
  });
}

const renamed = (json) => json.replaceAll('"constructor"', '"renamed"'); // 8

function twinPipe(expectedType, groups) {
  const messagesOf = ({ constraints = {}, children = [] }) => [
    ...Object.values(constraints),
    ...children.flatMap(messagesOf),
  ];
  const refusal = (errors) => new UnprocessableEntityException({ errors });
  const pipe = new ValidationPipe({
    transform: true,
    whitelist: true,
    expectedType,
    groups,
    exceptionFactory: (errors) =>
      refusal(errors.flatMap(messagesOf).map((message) => ({ message }))),
  });
  return {
    transform: (value, metadata) =>
      pipe.transform(value, metadata).catch((error) => {
        const isBadInput = error instanceof TransformError || error instanceof URIError; // 7
        throw isBadInput ? refusal(undefined) : error;
      }),
  };
}

function controllerOf(parameters, answer) {
  @Controller()
  class Generated {}
  parameters.forEach((parameter, index) => {
    Generated.prototype[`handle${index}`] = (dto) => answer(dto);
    decorate(Generated, `handle${index}`, [Post(`${index}`)], [parameter]);
  });
  return Generated;
}

function outcome({ status, text, body }, withMessages) {
  if (status === 201) return { status, value: JSON.parse(renamed(text)) };
  if (!withMessages) return { status };
  const messages = (body.errors ?? []).map(({ message }) => message);
  return {
    status,
    messages: [...new Set(messages.filter((it) => it.startsWith('own ')))].toSorted(),
  };
}

describe('generated DTO classes', () => {
  it('draw on every decorator of class-validator', () => {
    const isDecorator = (name) =>
      /^[A-Z][^_]*[a-z]|^Is/.test(name) && !/^(Validation|Validator|Metadata)/.test(name);
    const known = [...Object.keys({ ...RULES, ...DATE_RULES }), ...OTHER_DECORATORS];
    expect(known.toSorted()).toEqual(Object.keys(validator).filter(isDecorator).toSorted());
  });

  it('have a value that passes for each rule', () => {
    const failing = Object.entries(RULES).filter(([name, [args, value]]) => {
      const Dto = classFrom({
        name,
        fields: [{ name: 'value', annotation: Object, rules: [{ name, args, options: {} }] }],
      });
      return validator.validateSync(Object.assign(new Dto(), { value })).length > 0;
    });
    expect(failing).toEqual([]);
  });

  it.each(ADAPTERS)('are read on %s as ValidationPipe reads them', async (adapter) => {
    const { route, body } = generator(SEED + ADAPTERS.indexOf(adapter));
    const routes = Array.from({ length: CLASSES }, route).filter(({ spec, groups }) =>
      isAmendable(spec, groups),
    );
    const ours = await serve(
      adapter,
      controllerOf(
        routes.map(({ spec, groups }) =>
          Body({ type: classFrom(spec), ...(groups && { groups }) }),
        ),
        portrait,
      ),
    );
    const twin = await serve(
      adapter,
      controllerOf(
        routes.map(({ spec, groups }) => NestBody(twinPipe(classFrom(spec, amendTwin), groups))),
        (value) => portrait(value, false), // 6
      ),
      { module: null },
    );

    const differences = [];
    const seen = { accepted: 0, refused: 0, messages: 0, misbuilt: 0 };
    for (const [index, { spec, groups }] of routes.entries()) {
      useGeneratedCode(index % 2 === 0);
      const compare = async (sent) => {
        const json = JSON.stringify(sent);
        const answer = await ours.post(`/${index}`, json);
        const stock = isMisbuilt(spec, sent, groups)
          ? { status: 422, body: {} }
          : await twin.post(`/${index}`, renamed(json));
        const withMessages = Boolean(stock.body.errors);
        const [got, expected] = [answer, stock].map((each) => outcome(each, withMessages));
        seen[stock.status === 201 ? 'accepted' : withMessages ? 'refused' : 'misbuilt']++;
        if (expected.messages?.length) seen.messages++;
        if (isDeepStrictEqual(got, expected)) return;
        const facts = { groups, sent, expected, got, errors: answer.body.errors };
        const lines = Object.entries(facts).map(([key, fact]) => `${key}: ${JSON.stringify(fact)}`);
        differences.push([sourceOf(spec), ...lines].join('\n'));
      };
      await Promise.all(NOISES.map((noise) => compare(body(spec, noise))));
    }

    const shortest = differences
      .toSorted((a, b) => a.length - b.length)
      .slice(0, Number(process.env.SHOWN ?? 5));
    expect(differences.length, `${shortest.join('\n\n')}\n`).toBe(0);
    // Else agreement would prove little.
    expect(Math.min(seen.accepted, seen.refused)).toBeGreaterThan(CLASSES * 2);
    expect(seen.messages).toBeGreaterThan(CLASSES);
    expect(seen.misbuilt).toBeLessThan(CLASSES * 2.5);
  });
});
