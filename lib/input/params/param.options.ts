import type { Type } from '@nestjs/common';
import type { ParamOptions } from '../../schema/from/parameter.js';
import type { StandardSchema } from '../../util/standard-schema.js';
import type { Size } from '../../util/units.js';

export interface CookieOptions extends ParamOptions {
  /** Verify its signature with the app's cookie secret, and give the value without it. Default: false. */
  signed?: boolean;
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
  /** A Standard Schema, such as one of Zod, in place of a class. Default: none. */
  schema?: StandardSchema;
  /** Whether a comma separates the items of a list. Default: true. */
  split?: boolean;
}

/** The options of `@Body()`. */
export interface BodyOptions extends DtoOptions {
  /** A class with class-validator rules, a list of one, or any object. Default: the annotation. */
  type?: Type | readonly [Type] | 'object';
  /** A Standard Schema, such as one of Zod, in place of a class. Default: none. */
  schema?: StandardSchema;
  /** Give `undefined` when there is no body. Default: false, a 422. */
  optional?: boolean;
  /** Describes the body in OpenAPI. Default: none. */
  description?: string;
}

/** The options of `@File()`. */
export interface FileOptions {
  /** A larger file is a 413. Default: the module's `limits.fileSize`, which is `'10mb'`. */
  maxSize?: Size;
  /** Media types such as `'image/*'`, as the client names them. Default: any. */
  types?: readonly string[];
  /** Give a list of all the files of this name. Default: false. */
  multiple?: boolean;
  /** Give `undefined` when none is sent. Default: false, a 422. */
  optional?: boolean;
  /** Describes the file in OpenAPI. Default: none. */
  description?: string;
}
