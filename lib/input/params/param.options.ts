import type { Type } from '@nestjs/common';
import type { ScalarType } from '../../schema/converters.js';
import type { StandardSchema } from '../../util/standard-schema.js';
import type { Size } from '../../util/units.js';

/** One value, or a list such as `['int']`. */
export type ParamType = ScalarType | readonly [ScalarType];

/** The constraints of a list apply to each of its items. */
export interface ParamOptions {
  /** Default: the TypeScript annotation, or else the type of `default`. */
  type?: ParamType;
  /** The value when none is sent. */
  default?: unknown;
  /** Give `undefined` when none is sent. Default: false, a 422. */
  optional?: boolean;
  /** At least this number or date. */
  ge?: number | Date;
  /** Above this number or date. */
  gt?: number | Date;
  /** At most this number or date. */
  le?: number | Date;
  /** Below this number or date. */
  lt?: number | Date;
  /** In characters. */
  minLength?: number;
  /** In characters. */
  maxLength?: number;
  /** Must match somewhere in the text. Use `^` and `$` for all of it. */
  regex?: RegExp | string;
  /** The allowed values: a list, or a TypeScript enum. */
  enum?: ReadonlyArray<string | number> | Readonly<Record<string, string | number>>;
  /** Whether a comma separates the items of a list. Default: true. */
  split?: boolean;
  /** Checks the converted value, and gives what the handler gets. */
  schema?: StandardSchema;
  /** For OpenAPI. */
  description?: string;
}

/** How a DTO class is read. They do not apply to a schema. */
export interface DtoOptions {
  /** Only the rules of these class-validator groups count. Default: all rules. */
  groups?: readonly string[];
  /** Every top-level field is optional, and no default is filled in. Default: false. */
  partial?: boolean;
  /** What becomes of a field that has no rule. Default: `'strip'`. */
  unknownFields?: 'strip' | 'refuse';
}

/** For a whole query or form. */
export interface FieldsOptions extends DtoOptions {
  /** A class with class-validator rules. Default: the TypeScript annotation. */
  type?: Type;
  /** In place of a class. */
  schema?: StandardSchema;
}

export interface BodyOptions extends DtoOptions {
  /** A class with class-validator rules, a list of one, or any object. Default: the annotation. */
  type?: Type | readonly [Type] | 'object';
  /** In place of a class. */
  schema?: StandardSchema;
  /** Give `undefined` when there is no body. Default: false, a 422. */
  optional?: boolean;
  /** For OpenAPI. */
  description?: string;
}

export interface FileOptions {
  /** A larger file is a 413. Default: the module's `limits.fileSize`, which is `'10mb'`. */
  maxSize?: Size;
  /** Media types such as `'image/*'`, as the client names them. Default: any. */
  types?: readonly string[];
  /** Give a list of all the files of this name. Default: false. */
  multiple?: boolean;
  /** Give `undefined` when none is sent. Default: false, a 422. */
  optional?: boolean;
  /** For OpenAPI. */
  description?: string;
}
