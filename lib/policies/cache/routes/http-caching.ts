import { type HttpResponse, setHeader } from '../../../platform/http.js';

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
