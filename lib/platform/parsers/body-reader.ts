// The interface between the adapters' body parsers and our own body handling.
import { hiddenField } from '../../util/hidden-field.js';
import type { HttpRequest } from '../http/http.js';

/** What we do with the bodies of an app. The adapter's own parser gets all that we do not claim. */
export interface BodyReader {
  /** In bytes. Undefined leaves the adapter's own. */
  readonly bodySize?: number;
  readonly mostFields: number;
  /**
   * Whether `parse` should handle this request's JSON. If `bytes` is set, the adapter's parser has
   * rejected them.
   */
  claimsJson(request: HttpRequest, bytes?: Buffer): boolean;
  /**
   * Whether the route reads its body with our decorators, so that we validate a form instead of the
   * parser.
   */
  claimsOther(request: HttpRequest): boolean;
  /**
   * Whether the route checks the media type itself, so that a type without a parser must still
   * reach it.
   */
  admitsOther(request: HttpRequest): boolean;
  parse(request: HttpRequest, bytes: Buffer): unknown;
  /** Gets the JSON that the adapter's parser made, and may throw. */
  check(body: unknown): void;
}

export type Done = (error?: unknown, body?: unknown) => void;

/** A URL-encoded body as it was sent. The adapters' parsers replace what they cannot decode. */
export const formBytes = hiddenField<Buffer>();

/** JSON that is no object or list. Express apps do not expect that in `request.body`. */
export const scalarBodies = hiddenField<unknown>();
