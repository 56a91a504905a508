// The interface between the adapters' body parsers and our own body handling.
import { hiddenField } from '../../util/hidden-field.js';
import type { HttpRequest } from '../http/http.js';

/** What we do with the bodies of an app. The adapter's own parser gets all that we do not claim. */
export interface BodyReader {
  /** In bytes. Undefined leaves the adapter's own. */
  readonly bodySize?: number;
  readonly mostFields: number;
  /** Whether this request's JSON is for `parse`. With `bytes`, the adapter's parser has refused them. */
  claimsJson(request: HttpRequest, bytes?: Buffer): boolean;
  /** Whether its route reads the body in a way of ours, so that we judge a form, and not the parser. */
  claimsOther(request: HttpRequest): boolean;
  /** Whether its route judges the media type, so that one without a parser must reach the route. */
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
