// Collects the parameters of one handler call. Nest resolves each parameter separately, so they are
// gathered here to list all failures in one 422.
import type { Limits } from '../../core/model/request-limits.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import type { Exchange } from '../../core/request/exchange.js';
import { refused } from '../../core/request/refusals.js';
import { type InputError, invalidInput, MOST_ERRORS } from '../../errors/input-errors.js';
import { andThen, type Awaitable, isPromise } from '../../util/values.js';
import { readForm } from '../body/form.js';
import type { FileSizes, FormContent } from '../body/multipart.js';
import type { InputReader } from './input-reader.js';
import type { Input } from './input.js';
import { Sent } from './sent.js';

export interface Parameter {
  /** Its place among all of the handler's parameters. */
  readonly index: number;
  readonly input: Input;
  readonly reader: InputReader;
}

/** The declared parameters of one route. */
export interface InputPlan {
  /** In the handler's order. */
  readonly params: readonly Parameter[];
  readonly byIndex: ReadonlyArray<Parameter | undefined>;
  /** How many Nest asks for. Older versions also ask for those of a method that was overridden. */
  readonly count: number;
  /** Set if the route reads a form. */
  readonly fileSizes?: FileSizes;
  readonly limits: Limits;
}

export const INPUT_PLAN = new RouteSlot<InputPlan>();

const BINDING = new WorkSlot<Binding>();
/** A body can be read once, and a second attempt or a second handler may want it too. */
const FORM = new WorkSlot<Awaitable<FormContent>>();

/** One parameter on its way through the app's pipes to ours. */
export class Argument {
  /** Set once a pipe of the app's has run: what it gave. */
  piped?: { value: unknown };

  constructor(
    readonly binding: Binding,
    readonly parameter: Parameter | undefined,
    readonly raw: unknown,
  ) {}

  /** What the next of the app's pipes gets. */
  get value(): unknown {
    if (this.piped) return this.piped.value;
    const forPipes = this.parameter?.reader.forPipes;
    return forPipes ? forPipes.show(this.raw) : this.raw;
  }
}

class Binding {
  readonly sent: Sent;
  /** How many parameters Nest has yet to ask for. */
  unopened: number;
  private unread: number;
  /** By the place of the parameter. */
  private errors?: InputError[][];
  private waiting?: Array<(refusal?: Error) => void>;

  constructor(
    private readonly exchange: Exchange,
    readonly plan: InputPlan,
  ) {
    this.sent = new Sent(exchange.request, plan.limits);
    this.unopened = this.unread = plan.count;
  }

  /**
   * Returns the checked value. The last parameter to be read throws the 422. With `waits`, the
   * other parameters wait and throw it too.
   */
  read(argument: Argument, waits: boolean): unknown {
    const value = argument.parameter && this.valueOf(argument, argument.parameter);
    return isPromise(value)
      ? value.then((settled) => this.finish(settled, waits))
      : this.finish(value, waits);
  }

  private valueOf({ raw, piped }: Argument, { index, input, reader }: Parameter): unknown {
    const fail = (field: string, message: string, type: string): undefined => {
      const own = ((this.errors ??= [])[index] ??= []);
      if (own.length < MOST_ERRORS) own.push({ in: input.source, field, message, type });
    };
    if (!piped) return reader.read(raw, fail);
    const restored = reader.forPipes
      ? reader.forPipes.restore(raw, piped.value)
      : { raw: piped.value };
    // A pipe has put something else in its place, such as an entity for an id. What was sent is still checked.
    return restored
      ? reader.read(restored.raw, fail)
      : andThen(reader.read(raw, fail), () => piped.value);
  }

  private finish(value: unknown, waits: boolean): unknown {
    if (--this.unread > 0) {
      if (!waits) return value;
      return new Promise((resolve, reject) =>
        (this.waiting ??= []).push((refusal) => (refusal ? reject(refusal) : resolve(value))),
      );
    }
    const refusal =
      this.errors &&
      refused(
        'parameters',
        this.exchange,
        invalidInput(422, this.errors.flat().slice(0, MOST_ERRORS)),
      );
    this.waiting?.forEach((tell) => tell(refusal));
    if (refusal) throw refusal;
    return value;
  }
}

/** For a route that reads a form. */
export function formOf(exchange: Exchange): Awaitable<FormContent> {
  const { fileSizes, limits } = exchange.plan(INPUT_PLAN);
  return exchange.get(FORM) ?? exchange.set(FORM, readForm(exchange, fileSizes!, limits));
}

/** What Nest's pipes start from. A retry, or a second handler after `next()`, reads the request afresh. */
export function argumentOf(exchange: Exchange, index: number): Awaitable<Argument> {
  const plan = exchange.plan(INPUT_PLAN);
  let binding = exchange.get(BINDING);
  if (binding?.plan !== plan || binding.unopened === 0) {
    binding = exchange.set(BINDING, new Binding(exchange, plan));
  }
  binding.unopened--;
  const { sent } = binding;
  const parameter = plan.byIndex[index];
  if (!plan.fileSizes) {
    return andThen(parameter?.reader.take(sent), (raw) => new Argument(binding, parameter, raw));
  }
  return andThen(formOf(exchange), (form) => {
    sent.form = form;
    return new Argument(binding, parameter, parameter?.reader.take(sent));
  });
}

/** Throws the 422 of the declared path parameters, for a guard that is about to use them. */
export async function checkPathParameters(exchange: Exchange): Promise<void> {
  const plan = exchange.route?.get(INPUT_PLAN);
  if (!plan) return;
  const sent = new Sent(exchange.request, plan.limits);
  const errors: InputError[] = [];
  for (const { input, reader } of plan.params) {
    if (input.source !== 'path') continue;
    await reader.read(
      await reader.take(sent),
      (field, message, type) => void errors.push({ in: 'path', field, message, type }),
    );
  }
  if (errors.length > 0) {
    throw refused('parameters', exchange, invalidInput(422, errors.slice(0, MOST_ERRORS)));
  }
}
