// Reads the stacked `@Returns` of one route, and decides which type each status has.
import { StreamableFile } from '@nestjs/common';
import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Declared } from '../../core/model/policy.js';
import { RouteSlot } from '../../core/model/slots.js';
import { httpCodeOf } from '../../platform/nest/nest-metadata.js';
import { Models } from '../../schema/from/models.js';
import { itemOf } from '../../schema/graph.js';
import type { Model } from '../../schema/model.js';
import { isClass } from '../../util/classes.js';
import { Mistake, show } from '../../util/mistake.js';
import { checkOptions, FLAG, kind, listOf, statusFrom, TEXT } from '../../util/option-kinds.js';
import { checkReturnedModel, returnedModel, serializerFor } from './returns-model.js';
import type { ReturnsOptions } from './returns.options.js';

/** One `@Returns`. */
export interface Returned {
  readonly options: ReturnsOptions;
  /** Of the body, or of one item of a stream. */
  readonly model: Model;
  /** Undefined for a text or a file, which is sent as it is. It throws a `ShapeError`, and gives a promise only if `mayWait`. */
  readonly shape?: (result: unknown) => unknown;
  readonly mayWait: boolean;
}

export interface ReturnsPlan {
  readonly label: string;
  /** The status of a result that is no `reply()`. */
  readonly status: number;
  /** Whether that is not the status which Nest would set. */
  readonly setsStatus: boolean;
  /** For that status, and for any 2xx that has no type of its own. At most one is not a text or a file. */
  readonly usual: readonly Returned[];
  readonly byStatus: ReadonlyMap<number, readonly Returned[]>;
  readonly mayWait: boolean;
}

/** The arguments of one `@Returns`. */
export type Written = readonly [type: unknown, options?: unknown];

export const RETURNS_PLAN = new RouteSlot<ReturnsPlan>();

const STREAM_TYPES = { sse: 'text/event-stream', ndjson: 'application/x-ndjson' };
const TEXT_BODY: Model = { kind: 'scalar', type: 'string' };
const FILE_BODY: Model = { kind: 'file' };

const KINDS = {
  status: statusFrom(200),
  stream: kind(`'sse' or 'ndjson'`, (value) => value === 'sse' || value === 'ndjson'),
  contentType: kind(
    `a media type, such as 'text/csv'`,
    (value) => typeof value === 'string' && /^[\w.+-]+\/[\w.+-]+( *;[ -~]+)?$/.test(value),
  ),
  groups: listOf(TEXT),
  check: FLAG,
  description: TEXT,
  errors: kind(
    'a list of statuses from 400 to 599',
    (value) => Array.isArray(value) && value.every(statusFrom(400).accepts),
  ),
};

export function typesFor({ byStatus, usual }: ReturnsPlan, status: number): readonly Returned[] {
  return byStatus.get(status) ?? (status < 300 ? usual : []);
}

export function contentTypeOf({ stream, contentType }: ReturnsOptions): string {
  return stream ? STREAM_TYPES[stream] : (contentType ?? 'application/json');
}

function optionsOf({ value: [, options = {}] }: Declared<Written>): ReturnsOptions {
  return checkOptions('@Returns', options as ReturnsOptions, KINDS);
}

function isSuccess({ status = 200 }: ReturnsOptions): boolean {
  return status < 300;
}

/**
 * The nearest level that declares a success type sets all success types. Error types are inherited
 * one status at a time.
 */
export function inForce(declared: ReadonlyArray<Declared<Written>>): Array<Declared<Written>> {
  const subjectOf = (each: Declared<Written>): unknown =>
    isSuccess(optionsOf(each)) || optionsOf(each).status;
  return declared.filter((each) => {
    const nearest = declared.findLast((other) => subjectOf(other) === subjectOf(each))!;
    return nearest.owner === each.owner && nearest.onMethod === each.onMethod;
  });
}

/** The model that one `@Returns` names. */
export function modelOf(declared: Declared<Written>, models: Models): Model {
  const [type] = declared.value;
  const options = optionsOf(declared);
  const { contentType, stream } = options;
  if (contentType === undefined) return returnedModel(type, options, models);
  if (stream) {
    throw new Mistake(
      '@Returns has both "stream" and "contentType".',
      'Remove one of the two options. A stream has its own media type.',
    );
  }
  const name = isClass(type) && type.name;
  if (name === 'String') return TEXT_BODY;
  if (name === 'Buffer' || name === 'Uint8Array' || type === StreamableFile) return FILE_BODY;
  if (/[/+]json *(;|$)/i.test(contentType)) return returnedModel(type, options, models);
  throw new Mistake(
    `@Returns cannot send ${show(type)} as ${contentType}.`,
    'Pass String, Buffer or StreamableFile, and return that.',
  );
}

export function planOf(route: RoutePlan, declared: ReadonlyArray<Declared<Written>>): ReturnsPlan {
  const { app, label } = route.origin;
  const all = declared.map((each): Returned => {
    const options = optionsOf(each);
    const model = modelOf(each, app.get(Models));
    if (model === TEXT_BODY || model === FILE_BODY) return { options, model, mayWait: false };
    checkReturnedModel(route, model);
    const mayWait = Boolean(options.check || itemOf(model).standard);
    return { options, model, mayWait, shape: serializerFor(app, options).of(model) };
  });
  const stockStatus = httpCodeOf(route.handler) ?? (route.origin.method === 'POST' ? 201 : 200);
  const successes = declared.filter((each) => isSuccess(optionsOf(each)));
  const status = statusOf(route, successes, stockStatus);
  const byStatus = new Map<number, Returned[]>();
  for (const each of all) {
    const own = each.options.status ?? status;
    byStatus.set(own, [...(byStatus.get(own) ?? []), each]);
  }
  const first = all.find(({ options }) => isSuccess(options));
  const usual = byStatus.get(status) ?? (first ? byStatus.get(first.options.status!)! : []);
  for (const [own, types] of byStatus) checkTypes(own, types, types === usual);
  // As without a status of its own, a body that is no success is not shaped.
  if (status > 299 && usual.every(({ options }) => !options.status)) byStatus.delete(status);
  return {
    label,
    status,
    setsStatus: status !== stockStatus,
    usual,
    byStatus,
    mayWait: all.some(({ mayWait }) => mayWait),
  };
}

/** If no declared success has the status that Nest would set, the first one's takes its place. */
function statusOf(
  route: RoutePlan,
  successes: ReadonlyArray<Declared<Written>>,
  stockStatus: number,
): number {
  const statuses = successes.map((each) => optionsOf(each).status ?? stockStatus);
  if (statuses.length === 0 || statuses.includes(stockStatus)) return stockStatus;
  if (httpCodeOf(route.handler) === undefined) return statuses[0];
  if (!successes[0].onMethod) return stockStatus;
  throw new Mistake(
    `the handler's status is ${stockStatus}, and @Returns gives a type only to ${statuses.join(' and ')}.`,
    'Use the same status in both places, or add a @Returns with no status.',
  );
}

function checkTypes(status: number, types: readonly Returned[], isUsual: boolean): void {
  const mediaTypes = new Set(types.map(({ options }) => contentTypeOf(options)));
  const streams = types.some(({ options }) => options.stream);
  if (
    types.filter(({ shape }) => shape).length > 1 ||
    mediaTypes.size < types.length ||
    (streams && types.length > 1)
  ) {
    throw new Mistake(
      `@Returns is declared twice. Both are for the status ${status}.`,
      'Keep one of them, or give one another status.',
    );
  }
  if (streams && !isUsual) {
    throw new Mistake(
      `@Returns has a stream for ${status}, which is not the route's own status.`,
      'Remove its option "status".',
    );
  }
}
