import type { Limits } from '../../core/model/request-limits.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import type { Exchange } from '../../core/request/exchange.js';
import { refused } from '../../core/request/refusals.js';
import { failInto, type InputError, invalidInput } from '../../errors/input-errors.js';
import { andThen, type Awaitable, isPromise } from '../../util/values.js';
import { readForm } from '../body/form.js';
import type { FileSizes, FormContent } from '../body/multipart.js';
import type { Input } from './input.js';
import { Sent } from './sent.js';

/** The declared parameters of one route. */
export interface InputPlan {
  /** In the handler's order. `index` is the place among all of its parameters. */
  readonly params: ReadonlyArray<{ index: number; input: Input }>;
  /** Set if the route reads a form. */
  readonly fileSizes?: FileSizes;
  readonly limits: Limits;
}

export const INPUT_PLAN = new RouteSlot<InputPlan>();

/** The declared parameters by their place, and the match that they were read for. */
const ARGUMENTS = new WorkSlot<{ plan: InputPlan; params: unknown; all: Awaitable<unknown[]> }>();
/** A body can be read once, and a second handler may want it too. */
const FORM = new WorkSlot<Awaitable<FormContent>>();

/** One argument of the handler. All are read at the first call, so that one 422 lists every failure. */
export function argumentOf(exchange: Exchange, index: number): unknown {
  const plan = exchange.plan(INPUT_PLAN);
  const { params } = exchange.request;
  let read = exchange.get(ARGUMENTS);
  // After `next()`, the router has matched again.
  if (read?.plan !== plan || read.params !== params) {
    let all: Awaitable<unknown[]>;
    try {
      all = readAll(exchange, plan);
    } catch (error) {
      all = Promise.reject(error);
    }
    read = exchange.set(ARGUMENTS, { plan, params, all });
  }
  const { all } = read;
  return Array.isArray(all) ? all[index] : all.then((values) => values[index]);
}

function readAll(exchange: Exchange, plan: InputPlan): Awaitable<unknown[]> {
  const sent = new Sent(exchange.request, plan.limits);
  if (!plan.fileSizes) return bind(exchange, sent, plan);
  const reading =
    exchange.get(FORM) ?? exchange.set(FORM, readForm(exchange, plan.fileSizes, plan.limits));
  return andThen(reading, (form) => {
    sent.form = form;
    return bind(exchange, sent, plan);
  });
}

function bind(exchange: Exchange, sent: Sent, { params }: InputPlan): Awaitable<unknown[]> {
  const errors: InputError[] = [];
  const values: unknown[] = [];
  let isPending = false;
  for (const { index, input } of params) {
    try {
      values[index] = input.read(sent, failInto(errors, input.source));
    } catch (error) {
      // As a rejection, so that the promises before it stay handled.
      values[index] = Promise.reject(error);
    }
    isPending ||= isPromise(values[index]);
  }
  return isPending
    ? Promise.all(values).then((all) => accepted(exchange, all, errors))
    : accepted(exchange, values, errors);
}

function accepted(exchange: Exchange, values: unknown[], errors: InputError[]): unknown[] {
  if (errors.length > 0) throw refused('parameters', exchange, invalidInput(422, errors));
  return values;
}
