// Helpers for ETags, `Vary` and 304 responses.
import type { Exchange } from '../../../core/request/exchange.js';
import { type HeaderValue, type HttpResponse, setHeader } from '../../../platform/http/http.js';
import type { Snapshot } from '../../../stores/snapshots/snapshot.js';
import { digest } from '../../../util/text.js';

/** Whether an `If-None-Match` header names `etag`, by the weak comparison. */
export function matchesEtag(ifNoneMatch: string | undefined, etag: unknown): boolean {
  if (!ifNoneMatch || typeof etag !== 'string') return false;
  if (ifNoneMatch.trim() === '*') return true;
  return ifNoneMatch.match(/"[^"]*"/g)?.includes(etag.replace(/^W\//, '')) ?? false;
}

/** Header names as one list, each once. */
export function joinVary(...lists: string[]): string {
  const names = lists.flatMap((list) => list.split(',')).map((name) => name.trim());
  const unique = new Map(names.map((name) => [name.toLowerCase(), name]));
  return unique.has('*') ? '*' : [...unique.values()].join(', ');
}

export function addVary(response: HttpResponse, vary: string): void {
  if (!vary) return;
  const present = response.getHeader('vary');
  setHeader(response, 'vary', present ? joinVary(String(present), vary) : vary);
}

/** Weak, since compression sends other bytes under the same one. */
export function etagOf(body: string): string {
  return `W/"${digest(body).slice(0, 27)}"`;
}

/** The ETag to send for an entry. Format v1 may hold ours in its strong form. */
export function storedEtag({ headers: { etag }, body }: Snapshot): HeaderValue | undefined {
  const mayBeOurs = typeof etag === 'string' && etag.length === 29;
  return mayBeOurs && `W/${etag}` === etagOf(body) ? `W/${etag}` : etag;
}

/** Turns a success into a 304 if the client holds what its ETag describes. */
export function answersNotModified({ headers, response }: Exchange): boolean {
  if (
    response.statusCode > 299 ||
    !matchesEtag(headers['if-none-match'], response.getHeader('etag'))
  ) {
    return false;
  }
  response.statusCode = 304;
  return true;
}

/** The names in a `Vary` header, in lower case. */
export function namesIn(vary: HeaderValue | undefined): string[] {
  return vary
    ? String(vary)
        .toLowerCase()
        .split(',')
        .map((name) => name.trim())
        .filter(Boolean)
    : [];
}
