import type { Route } from '../../core/model/planned-route.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import { Settings } from '../../core/model/settings.js';
import { Step } from '../../core/model/step.js';
import { declareParameter } from '../../core/wiring/parameter-decorator.js';
import { mapAll, Mistake, show } from '../../util/mistake.js';
import { isRecord } from '../../util/values.js';
import { argumentOf, INPUT_PLAN, type InputPlan } from './binding.js';
import { bodyInput } from './body.input.js';
import { fileInput } from './file.input.js';
import type { Input } from './input.js';
import { namedInput } from './named.input.js';
import type { BodyOptions, FieldsOptions, FileOptions, ParamOptions } from './param.options.js';
import { templateInput } from './template-input.js';
import { fieldsInput } from './whole.input.js';

export interface WrittenParameter {
  readonly source: Input['source'];
  readonly index: number;
  readonly name: unknown;
  readonly options: unknown;
}

export const PARAMETERS: Policy<WrittenParameter> = {
  name: 'A parameter decorator',
  step: Step.Inputs,
  combine: 'stack',
  onRoute(route, declared) {
    const params = mapAll(declared, (each) => ({
      index: each.value.index,
      input: inputOf(route, each),
    })).toSorted((a, b) => a.index - b.index);
    const inputs = params.map(({ input }) => input);
    const readsForm = inputs.some(({ source }) => source === 'form' || source === 'file');
    if (readsForm) claimBodyForForm(route);
    const files = inputs.filter((input) => input.kind === 'file');
    const plan: InputPlan = {
      params,
      fileSizes: readsForm ? new Map(files.map(({ name, maxSize }) => [name, maxSize])) : undefined,
      limits: route.origin.app.get(Settings).limits,
    };
    route.injects = true;
    route.set(INPUT_PLAN, plan);
  },
};

function claimBodyForForm(route: Route): void {
  const { method } = route.origin;
  if (route.readsBody) {
    throw new Mistake('@Body reads JSON, and @Form and @File read a form.', 'Keep one kind.');
  }
  if (method === 'GET' || method === 'HEAD') {
    throw new Mistake(
      `@Form or @File is on a ${method} handler, which gets no body.`,
      'Use @Query.',
    );
  }
  route.readsBody = true;
}

function inputOf(route: Route, declared: Declared<WrittenParameter>): Input {
  const { source, index, name, options = {} } = declared.value;
  const annotation = annotationOf(declared, route.origin.key);
  const isWhole = name === undefined || isRecord(name);
  if (source === 'body') {
    if (isWhole) return bodyInput(route, name ?? {}, annotation);
    throw new Mistake(
      `@Body got ${show(name)}.`,
      'It gives the whole body. Pass options, or nothing.',
    );
  }
  if (isWhole && (source === 'query' || source === 'form')) {
    return fieldsInput(route, source, name ?? {}, annotation);
  }
  if (typeof name !== 'string' || !name) {
    throw new Mistake(
      `the ${source} parameter at place ${index + 1} has no name.`,
      'Pass its name first.',
    );
  }
  if (source === 'file') return fileInput(name, options as FileOptions);
  const input = namedInput(route, source, name, options as ParamOptions, annotation);
  if (source !== 'form') route.inputs.unshift(templateInput(route, source, name, input.read));
  return input;
}

/** The parameter's TypeScript type, as it is emitted. */
export function annotationOf({ value, owner }: Declared<WrittenParameter>, key: string): unknown {
  return Reflect.getMetadata('design:paramtypes', owner.prototype, key)?.[value.index];
}

function parameter(
  source: WrittenParameter['source'],
  name: unknown,
  options?: unknown,
): ParameterDecorator {
  return declareParameter(PARAMETERS, (index) => ({ source, index, name, options }), argumentOf);
}

/**
 * One value of the query, converted and checked, or with no name the whole query as a DTO.
 * @example @Query('page', { type: 'int', default: 1, ge: 1 }) page: number
 */
export function Query(name: string, options?: ParamOptions): ParameterDecorator;
export function Query(options?: FieldsOptions): ParameterDecorator;
export function Query(name?: unknown, options?: unknown): ParameterDecorator {
  return parameter('query', name, options);
}

/**
 * A parameter of the URL's path, converted and checked.
 * @example @Path('id', { type: 'int', gt: 0 }) id: number
 */
export function Path(name: string, options?: ParamOptions): ParameterDecorator {
  return parameter('path', name, options);
}

/** A request header, converted and checked. Its name matches in any letter case. */
export function Header(name: string, options?: ParamOptions): ParameterDecorator {
  return parameter('header', name, options);
}

/** A cookie, converted and checked. It needs no middleware. */
export function Cookie(name: string, options?: ParamOptions): ParameterDecorator {
  return parameter('cookie', name, options);
}

/** One field of a URL-encoded or multipart form, or with no name the whole form as a DTO. */
export function Form(name: string, options?: ParamOptions): ParameterDecorator;
export function Form(options?: FieldsOptions): ParameterDecorator;
export function Form(name?: unknown, options?: unknown): ParameterDecorator {
  return parameter('form', name, options);
}

/**
 * An uploaded file. It can be read until the response ends.
 * @example @File('photo', { maxSize: '2mb', types: ['image/*'] }) photo: Upload
 */
export function File(name: string, options?: FileOptions): ParameterDecorator {
  return parameter('file', name, options);
}

/**
 * The JSON body, checked by a DTO class or a schema. A DTO's undeclared fields are stripped.
 * @example @Body() user: CreateUser
 */
export function Body(options?: BodyOptions): ParameterDecorator {
  return parameter('body', options);
}
