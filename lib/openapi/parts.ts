// The types that the OpenAPI builders share.
import type { Schema } from '../schema/model.js';
import type { Components } from '../schema/to/components.js';
import type { Dialect } from '../schema/to/dialect.js';
import type { Parameter, RequestBody } from '../input/params/describe-inputs.js';

export interface Response {
  description?: string;
  headers?: object;
  content?: Record<string, { schema?: Schema }>;
}

/** The members of an OpenAPI operation that we fill in. */
export interface Operation {
  operationId?: string;
  summary?: string;
  description?: string;
  tags?: string[];
  parameters?: Parameter[];
  requestBody?: RequestBody;
  responses: Record<string, Response>;
  security?: object[];
}

export interface DocumentParts {
  readonly components: Components;
  readonly dialect: Dialect;
  /** The schemes by which a caller may sign in for an operation. */
  readonly schemesFor: (operation: Operation) => object;
  /** Whether the document asks for credentials wherever an operation says nothing. */
  readonly isSecured: boolean;
  /** Puts the app's envelope around a handler's result, if it has one. */
  readonly wrap?: (response: Response) => void;
  /** Gives the content of an error response, if it is known. */
  readonly errorContent: () => Response['content'];
}
