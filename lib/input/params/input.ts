import type { Type } from '@nestjs/common';
import type { Fail } from '../../errors/input-errors.js';
import type { View } from '../../schema/dto-shape.js';
import type { StandardSchema } from '../../util/standard-schema.js';
import type { FileOptions, ParamOptions, ParamType } from './param.options.js';
import type { Sent, TextSource } from './sent.js';

interface Readable {
  /** The handler's argument, or a promise of it. It does not count if `fail` was called. */
  read(sent: Sent, fail: Fail): unknown;
}

export interface NamedParam extends Readable {
  readonly kind: 'named';
  readonly source: TextSource;
  readonly name: string;
  readonly type: ParamType;
  readonly options: ParamOptions;
  readonly required: boolean;
}

/** A whole query, form or body. With neither `dto` nor `schema` it is any object. */
export interface WholeParam extends Readable {
  readonly kind: 'whole';
  readonly source: 'query' | 'form' | 'body';
  readonly dto?: Type;
  readonly view?: View;
  readonly isList?: boolean;
  readonly schema?: StandardSchema;
  readonly required?: boolean;
  readonly description?: string;
}

export interface FileParam extends Readable {
  readonly kind: 'file';
  readonly source: 'file';
  readonly name: string;
  readonly options: FileOptions;
  /** In bytes, if the declaration sets one. */
  readonly maxSize?: number;
}

/** One declared parameter, compiled. Requests call `read`, and OpenAPI reads the rest. */
export type Input = NamedParam | WholeParam | FileParam;
