import {
  type ArgumentMetadata,
  Injectable,
  Optional,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import type { RoutePlan } from '../../core/model/route-plan.js';
import { limitsOf } from '../../core/model/request-limits.js';
import { Settings } from '../../core/model/settings.js';
import { type Fail, failInto, type InputError, invalidInput } from '../../errors/input-errors.js';
import { type Argument, argumentsOf, RouteParamtypes } from '../../platform/nest/nest-arguments.js';
import { pipeInstances } from '../../platform/nest/nest-pipes.js';
import { hasRules, parameterAnnotation } from '../../schema/from/classes.js';
import { Models } from '../../schema/from/models.js';
import { schemaOfClass } from '../../schema/from/standard-schema.js';
import { checkDepth } from '../../schema/runtime/depth.js';
import { typeOfConstructor } from '../../schema/runtime/converters.js';
import { fieldsOfParsed } from '../../schema/runtime/sent-fields.js';
import { readerOf } from '../../schema/to/reader.js';
import { TextDecoder } from '../../schema/to/text-decoder.js';
import { isClass } from '../../util/classes.js';
import { checkOptions } from '../../util/option-kinds.js';
import { andThen, isRecord } from '../../util/values.js';
import { checkRequestModel, handlerOf } from './check-model.js';
import { textReader } from './input-reader.js';
import { type WholeInput, wholeInput } from './input.js';
import { DTO_KINDS } from './option-kinds.js';
import type { DtoOptions } from './param.options.js';

type Source = 'body' | 'query' | 'param';
type Read = (value: unknown, path: string, fail: Fail) => unknown;

/**
 * Takes the place of `ValidationPipe`: the DTOs of Nest's own `@Body()`, `@Query()` and `@Param()` are
 * read as this package's are, and fail with its 422. It leaves every other parameter alone.
 * @example app.useGlobalPipes(new DtoPipe({ unknownFields: 'refuse' }));
 */
@Injectable()
export class DtoPipe implements PipeTransform {
  private limits = limitsOf();
  private models = new Models(this.limits.fields);
  private readers = new Map<unknown, Partial<Record<Source, Read | null>>>();
  private readonly options: DtoOptions;

  constructor(@Optional() options: DtoOptions = {}) {
    this.options = checkOptions('DtoPipe', options, DTO_KINDS);
  }

  transform(value: unknown, { type, metatype, data }: ArgumentMetadata): unknown {
    // One path parameter is text, which a pipe of the app's may turn into an entity.
    const read = type !== 'custom' && !(type === 'param' && data) && this.readerFor(metatype, type);
    if (!read) return value;
    checkDepth(value, this.limits.depth);
    const errors: InputError[] = [];
    // As under ValidationPipe, a DTO that was not sent is an empty one.
    const result = read(
      value ?? {},
      data ?? '',
      failInto(errors, type === 'param' ? 'path' : type),
    );
    return andThen(result, (checked) => {
      if (errors.length > 0) throw invalidInput(422, errors);
      return checked;
    });
  }

  /** @internal The parameter that it reads for a class. Undefined for a class that is no DTO. */
  inputFor(type: unknown, source: Source, models = this.models): WholeInput | undefined {
    if (!hasRules(type) && !schemaOfClass(type)) return undefined;
    return wholeInput(
      source === 'body' ? source : 'query',
      hasRules(type) ? this.options : {},
      type,
      models,
    );
  }

  /** @internal Takes on an app's limits and models. */
  join(models: Models, { limits }: Settings): void {
    if (this.models !== models) Object.assign(this, { models, limits, readers: new Map() });
  }

  /** @internal */
  readerFor(type: unknown, source: Source): Read | null {
    if (!this.readers.has(type)) this.readers.set(type, {});
    const known = this.readers.get(type)!;
    if (known[source] === undefined) known[source] = this.compile(this.inputFor(type, source));
    return known[source];
  }

  private compile(input?: WholeInput): Read | null {
    if (!input) return null;
    const { models, limits } = this;
    checkRequestModel(input);
    if (input.source === 'body') return readerOf(input.model, models);
    const read = textReader(input.model, new TextDecoder(limits), models);
    return (value, path, fail) =>
      isRecord(value)
        ? read(fieldsOfParsed(value), path, fail)
        : fail(path, 'Expected an object', 'type');
  }
}

/** A parameter of Nest's `@Body()`, `@Query()` or `@Param()`, and the `DtoPipe` that reads it. */
interface StockParameter {
  readonly source: Source;
  readonly type: unknown;
  readonly argument: Argument;
  readonly pipe?: DtoPipe;
}

const SOURCES = new Map<RouteParamtypes, Source>([
  [RouteParamtypes.BODY, 'body'],
  [RouteParamtypes.QUERY, 'query'],
  [RouteParamtypes.PARAM, 'param'],
]);

function stockParametersOf(route: RoutePlan): StockParameter[] {
  const { controller, key } = route.origin;
  return argumentsOf(controller, key).flatMap((argument) => {
    const source = SOURCES.get(argument.type);
    if (!source || (source === 'param' && argument.data)) return [];
    const pipe = pipeInstances(handlerOf(route), argument.index).find(
      (each): each is DtoPipe => each instanceof DtoPipe && 'options' in each,
    );
    return { source, type: parameterAnnotation(controller, key, argument.index), argument, pipe };
  });
}

/** The classes that a handler takes as its whole body or query. */
export function stockDtosOf(
  route: RoutePlan,
): Array<{ source: 'body' | 'query'; type: Type; pipe?: DtoPipe }> {
  return stockParametersOf(route).flatMap(({ source, type, argument, pipe }) =>
    source !== 'param' && !argument.data && isClass(type) && !typeOfConstructor(type)
      ? { source, type, pipe }
      : [],
  );
}

/** Compiles the DTOs of a route at start-up, so that a wrong one stops it. */
export function planDtoPipes(route: RoutePlan): void {
  const { app } = route.origin;
  for (const { source, type, argument, pipe } of stockParametersOf(route)) {
    pipe?.join(app.get(Models), app.get(Settings));
    if (!pipe || pipe.readerFor(type, source) || argument.data || source === 'param') continue;
    const hasOwnCheck =
      argument.schema ??
      argument.pipes?.some((each) => each !== DtoPipe && !(each instanceof DtoPipe));
    if (hasOwnCheck || typeOfConstructor(type)) continue;
    if (!isClass(type)) {
      route.warnOrRefuse(
        `the type of its ${source} is not a class at run time, as Dto[], Partial<Dto> and an interface are not, so DtoPipe passes it on unchecked.`,
        source === 'body'
          ? `Annotate it with a DTO class, or use this package's @Body() with { type: [Dto] }, { type: Dto, partial: true } or { type: 'object' }.`
          : `Annotate it with a DTO class, or use this package's @Query() with { type: Dto } or { schema }.`,
      );
    } else if (type.name !== 'Buffer') {
      route.warnOrRefuse(
        `${type.name} has no class-validator rules, so DtoPipe passes it on unchecked.`,
        'Add rules such as @IsString().',
      );
    }
  }
}
