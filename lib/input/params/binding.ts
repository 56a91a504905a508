import type { Exchange } from '../core/exchange.js';
import type { Limits } from '../core/limits.js';
import { Step } from '../core/route.js';
import { andThen, type Awaitable, isPromise } from '../core/values.js';
import { failInto, type InputError, invalidInput } from '../errors/input-errors.js';
import { readForm } from './form.js';
import type { Input } from './input.js';
import type { FileSizes } from './multipart.js';
import { Sent } from './sent.js';

/** The declared parameters of one route. */
export interface InputPlan {
  /** In the handler's order. `index` is the place among all of its parameters. */
  readonly params: ReadonlyArray<{ index: number; input: Input }>;
  /** Set if the route reads a form. */
  readonly fileSizes?: FileSizes;
  readonly limits: Limits;
}

/** One argument of the handler. All are read at the first call, so that one 422 lists every failure. */
export function argumentOf(exchange: Exchange, index: number): unknown {
  if (!exchange.arguments) {
    try {
      exchange.arguments = readAll(exchange, exchange.plan(Step.Inputs));
    } catch (error) {
      exchange.arguments = Promise.reject(error);
    }
  }
  return andThen(exchange.arguments, (values) => values[index]);
}

function readAll(exchange: Exchange, plan: InputPlan): Awaitable<unknown[]> {
  const sent = new Sent(exchange.request, plan.limits);
  if (!plan.fileSizes) return bind(sent, plan);
  return andThen(readForm(exchange, plan.fileSizes, plan.limits), (form) => {
    sent.form = form;
    return bind(sent, plan);
  });
}

function bind(sent: Sent, { params }: InputPlan): Awaitable<unknown[]> {
  const errors: InputError[] = [];
  const values: unknown[] = [];
  for (const { index, input } of params) {
    try {
      values[index] = input.read(sent, failInto(errors, input.source));
    } catch (error) {
      // As a rejection, so that the promises before it stay handled.
      values[index] = Promise.reject(error);
    }
  }
  return andThen(values.some(isPromise) ? Promise.all(values) : values, (settled) => {
    if (errors.length > 0) throw invalidInput(422, errors);
    return settled;
  });
}
