import type { Paramtype } from '@nestjs/common';
import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import type { Limits } from '../../core/model/request-limits.js';
import { Settings } from '../../core/model/settings.js';
import { Step } from '../../core/model/step.js';
import { declareParameter, OwnParameter } from '../../core/wiring/parameter-decorator.js';
import { argumentsOf } from '../../platform/nest/nest-arguments.js';
import { defaultOfPipe, isPipe, type Pipe } from '../../platform/nest/nest-pipes.js';
import { parameterAnnotation } from '../../schema/from/classes.js';
import { Models } from '../../schema/from/models.js';
import type { ParamOptions } from '../../schema/from/parameter.js';
import { mapAll, Mistake, show } from '../../util/mistake.js';
import { isRecord } from '../../util/values.js';
import { argumentOf, INPUT_PLAN, type Parameter } from './binding.js';
import { checkRequestModel, warnOfOptions } from './check-model.js';
import { offerEarlyForm } from './early-form.js';
import { inputReader } from './input-reader.js';
import { type Input, inputOf, type WrittenParameter } from './input.js';
import type { BodyOptions, CookieOptions, FieldsOptions, FileOptions } from './param.options.js';
import { ParameterPipe, showToPipes } from './parameter.pipe.js';

export const PARAMETERS: Policy<WrittenParameter> = {
  name: 'A parameter decorator',
  step: Step.Inputs,
  combine: 'stack',
  onRoute(route, declared) {
    const { app, controller, key } = route.origin;
    const [models, { limits }] = [app.get(Models), app.get(Settings)];
    const params = mapAll(declared, (each): Parameter => {
      const [{ index, input }] = inputsOf([each], key, models, limits);
      if (input.kind === 'whole') {
        checkRequestModel(input);
        warnOfOptions(route, input);
      }
      return { index, input, reader: inputReader(route, input, models, limits) };
    }).toSorted((a, b) => a.index - b.index);
    const inputs = params.map(({ input }) => input);
    const readsForm = inputs.some(({ source }) => source === 'form' || source === 'file');
    if (readsForm) claimBodyForForm(route);
    const files = inputs.filter((input) => input.kind === 'file');
    const byIndex: Parameter[] = [];
    for (const each of params) byIndex[each.index] = each;
    route.injects = true;
    route.set(INPUT_PLAN, {
      params,
      byIndex,
      count: argumentsOf(controller, key).filter(({ pipes }) => pipes?.[0] instanceof ParameterPipe)
        .length,
      fileSizes: readsForm
        ? new Map(files.map(({ field, maxSize }) => [field.key, maxSize]))
        : undefined,
      limits,
    });
    if (readsForm) route.whenEnhanced.push(() => offerEarlyForm(route));
    route.whenEnhanced.push(() => showToPipes(route));
  },
};

/** What the parameter decorators of a handler declare, in the handler's order. */
export function inputsOf(
  declared: ReadonlyArray<Declared<WrittenParameter>>,
  key: string,
  models: Models,
  limits: Limits,
): Array<{ index: number; input: Input }> {
  return declared
    .map(({ value, owner }) => ({
      index: value.index,
      input: inputOf(value, parameterAnnotation(owner, key, value.index), models, limits),
    }))
    .toSorted((a, b) => a.index - b.index);
}

function claimBodyForForm(route: RoutePlan): void {
  const { method } = route.origin;
  if (route.readsBody) {
    throw new Mistake(
      '@Body reads JSON, and @Form and @File read a form.',
      'Keep one kind: either @Body, or @Form and @File.',
    );
  }
  if (method === 'GET' || method === 'HEAD') {
    throw new Mistake(
      `@Form or @File is on a ${method} handler, which gets no body.`,
      'Use @Query to read the query string, or make this a POST, PUT or PATCH handler.',
    );
  }
  route.readsBody = true;
}

const NEST_TYPES: Partial<Record<Input['source'], Paramtype>> = {
  path: 'param',
  query: 'query',
  body: 'body',
  form: 'body',
};

/** A `DefaultValuePipe` says that the parameter may be absent. */
function withDefaultOf(pipes: unknown[], written: WrittenParameter): WrittenParameter {
  const fallback = pipes.map(defaultOfPipe).find((each) => each !== undefined);
  const { source, name = {}, options = {} } = written;
  if (fallback === undefined || !isRecord(options)) return written;
  if (isRecord(name)) {
    return source === 'body' ? { ...written, name: { ...name, optional: true } } : written;
  }
  // A pipe ahead of it must get the absent value, as it does under Nest.
  const isDefault = source !== 'file' && defaultOfPipe(pipes[0]) !== undefined;
  return {
    ...written,
    options: { ...(isDefault ? { default: fallback } : { optional: true }), ...options },
  };
}

function parameter(source: Input['source'], args: unknown[]): ParameterDecorator {
  const first = args.findIndex(isPipe);
  const [name, options, ...extra] = first < 0 ? args : args.slice(0, first);
  const pipes = first < 0 ? [] : args.slice(first);
  const wrong = [...extra, ...pipes].filter((each) => !isPipe(each));
  if (wrong.length > 0) {
    throw new Mistake(
      `A ${source} parameter got ${show(wrong[0])} after its options.`,
      'Pass only pipes after the options.',
    );
  }
  return declareParameter(
    PARAMETERS,
    (index) => withDefaultOf(pipes, { source, index, name, options }),
    argumentOf,
    new OwnParameter(NEST_TYPES[source], typeof name === 'string' ? name : undefined),
    [new ParameterPipe(pipes.length > 0), ...(pipes as Pipe[])],
  );
}

/**
 * One value of the query, converted and checked, or with no name the whole query as a DTO. Pipes that
 * follow the options get the checked value, as on every parameter decorator.
 * @example @Query('page', { type: 'int', default: 1, ge: 1 }) page: number
 */
export function Query(
  name: string,
  options?: ParamOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator;
export function Query(options?: FieldsOptions | Pipe, ...pipes: Pipe[]): ParameterDecorator;
export function Query(...args: unknown[]): ParameterDecorator {
  return parameter('query', args);
}

/**
 * A parameter of the URL's path, converted and checked.
 * @example @Path('id', { type: 'int', gt: 0 }) id: number
 */
export function Path(
  name: string,
  options?: ParamOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator {
  return parameter('path', [name, options, ...pipes]);
}

/** A request header, converted and checked. Its name matches in any letter case. */
export function Header(
  name: string,
  options?: ParamOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator {
  return parameter('header', [name, options, ...pipes]);
}

/** A cookie, converted and checked. It needs no middleware, unless it is `signed`. */
export function Cookie(
  name: string,
  options?: CookieOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator {
  return parameter('cookie', [name, options, ...pipes]);
}

/** One field of a URL-encoded or multipart form, or with no name the whole form as a DTO. */
export function Form(
  name: string,
  options?: ParamOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator;
export function Form(options?: FieldsOptions | Pipe, ...pipes: Pipe[]): ParameterDecorator;
export function Form(...args: unknown[]): ParameterDecorator {
  return parameter('form', args);
}

/**
 * An uploaded file. It can be read until the response ends.
 * @example @File('photo', { maxSize: '2mb', types: ['image/*'] }) photo: Upload
 */
export function File(
  name: string,
  options?: FileOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator {
  return parameter('file', [name, options, ...pipes]);
}

/**
 * The JSON body, checked by a DTO class or a schema. A DTO's undeclared fields are stripped.
 * @example @Body() user: CreateUser
 */
export function Body(options?: BodyOptions | Pipe, ...pipes: Pipe[]): ParameterDecorator {
  return parameter('body', [options, ...pipes]);
}
