import type { StreamableFile } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Reply } from '../../core/request/reply.js';
import type { StandardSchema } from '../../util/standard-schema.js';
import type { AnyFunction } from '../../util/values.js';

/** A class, abstract or not. */
type Class<Instance = unknown> = abstract new (...args: never[]) => Instance;

/** What a handler returns: a class, a list of one, or a Standard Schema. With `contentType`, also `String`, `Buffer` or `StreamableFile`. */
export type ReturnsType = Class | readonly [Class] | StandardSchema;

/** The options of `@Returns()`. */
export interface ReturnsOptions {
  /** The status that has this type. Alone, a 2xx also becomes the route's status. Default: the route's status. */
  status?: number;
  /** Send the items of an async iterable or an observable as server-sent events, or as lines of JSON. Default: one body. */
  stream?: 'sse' | 'ndjson';
  /** The media type of a text or a file, such as `'text/csv'`. Default: `'application/json'`. */
  contentType?: string;
  /** Which `@Expose({ groups })` fields leave. Default: none of them. */
  groups?: readonly string[];
  /** Run the class's rules on each result. Default: false. */
  check?: boolean;
  /** Describes the response in OpenAPI. Default: the name of its status. */
  description?: string;
  /** More statuses that the handler may fail with, for OpenAPI. Default: none. */
  errors?: readonly number[];
}

/** A value that may stand for `T`. The types cannot tell which fields leave, so each may be absent. */
type Fitting<T> = unknown extends T
  ? unknown
  : T extends Uint8Array
    ? Uint8Array | string
    : T extends Date
      ? Date | string
      : T extends ReadonlyMap<unknown, unknown>
        ? object
        : T extends string | number | bigint | boolean
          ? Widened<T> | bigint | { toJSON(): unknown }
          : T extends Iterable<infer Item>
            ? Iterable<Fitting<Item>> & object
            : T extends { toJSON(): unknown }
              ? unknown
              : FittingFields<T>;

type Widened<T> = T extends string
  ? string
  : T extends boolean
    ? boolean
    : T extends number
      ? number
      : T;

type FittingFields<T> = {
  readonly [Key in keyof T as T[Key] extends AnyFunction ? never : Key]?: Fitting<T[Key]> | null;
};

type Taking<Input> = { '~standard': { types?: { input: Input } } };

/** A class made with nestjs-zod's `codec` encodes what its schema gives. */
type Encoding<Output> = { codec: true; schema: { '~standard': { types?: { output: Output } } } };

type BodyOf<Declared> =
  Declared extends Encoding<infer Output>
    ? Output
    : Declared extends readonly [Encoding<infer Output>]
      ? Iterable<Output> & object
      : Declared extends Taking<infer Input> | { schema: Taking<infer Input> }
        ? Input
        : Declared extends readonly [{ schema: Taking<infer Input> }]
          ? Iterable<Input> & object
          : Declared extends readonly [Class<infer Item>]
            ? Iterable<FittingFields<Item>> & object
            : Declared extends Class<infer One>
              ? FittingFields<One>
              : unknown;

/** The body of a `reply()` may be an error's. */
type Result<Body> = Body | Reply | StreamableFile | null | undefined;

type Delivered<Returned> =
  Awaited<Returned> extends infer Value
    ? Value extends Observable<infer Item>
      ? Item
      : Value
    : never;

/** The items of a stream. */
type Streamed<Value> = Value extends
  AsyncIterable<infer Item> | Generator<infer Item> | ReadonlyArray<infer Item>
  ? Item
  : Value extends Reply
    ? never
    : Value;

/** An event of Nest's `@Sse()`. */
type EventOf<Body> = { data?: Body | string | null; type?: string; id?: string; retry?: number };

/** The part of a return type that one `@Returns` answers for. Beside a `reply()`, one with a status answers for none. */
type Covered<Returned, Options> = Options extends { contentType: string }
  ? never
  : Options extends { stream: string }
    ? Streamed<Delivered<Returned>>
    : Options extends { status: infer Status extends number }
      ? `${Status}` extends `2${string}`
        ? [Extract<Delivered<Returned>, Reply>] extends [never]
          ? Delivered<Returned>
          : never
        : never
      : Delivered<Returned>;

type Expected<Returned, Body> = [Awaited<Returned>] extends [Observable<{ data?: unknown }>]
  ? Body | EventOf<Body>
  : Body;

/** On a method, it compiles only if the return type fits. */
export type ReturnsDecorator<Declared, Options = object> = ClassDecorator &
  (<Handler extends AnyFunction>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Handler> &
      Judged<
        Covered<ReturnType<Handler>, Options>,
        Expected<ReturnType<Handler>, BodyOf<Declared>>
      >,
  ) => void);

type Judged<Returned, Body> = unknown extends Returned
  ? unknown
  : [Returned] extends [Result<Body>]
    ? unknown
    : { 'the return type does not fit @Returns': Body };
