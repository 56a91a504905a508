// Nest's path patterns, for the few places that need a match before the router has made one.

import type { HttpServer } from '@nestjs/common';
import { unescape } from 'node:querystring';
import { pathToRegexp } from 'path-to-regexp';

/** Nest 11 does not tell these. Its routers then count as lenient, which is Express's default. */
interface TellsMatching {
  getRouteMatchingOptions?(): { caseSensitive?: boolean; ignoreTrailingSlash?: boolean };
}

/** Compiles a pattern that Express or platform-node has accepted, with the options of that router. */
export function pathMatcher(adapter: HttpServer, pattern: string): RegExp {
  const { caseSensitive: sensitive = false, ignoreTrailingSlash: trailing = true } =
    (adapter as TellsMatching).getRouteMatchingOptions?.() ?? {};
  const path = trailing ? pattern.replace(/\/$/, '') : pattern;
  try {
    return pathToRegexp(path, { sensitive, trailing }).regexp;
  } catch {
    // The pattern is in a dialect of the adapter's own. Its route keeps the adapter's parsers.
    return /(?!)/;
  }
}

/** The spellings of a path that the router compares. Express compares only the one that was sent. */
export function spellingsOf(adapter: HttpServer, sent: string): string[] {
  if (!sent.includes('%') || adapter.getType() === 'express') return [sent];
  const parts = sent.split('/').map((part) => unescape(part).replaceAll('/', '%2F'));
  return [sent, parts.join('/')];
}

/** Static before dynamic before catch-all, from left to right. */
export function bySpecificity(a: string, b: string): number {
  const [first, second] = [a, b].map((pattern) =>
    pattern
      .replace(/\\./g, '')
      .split('/')
      .map((part) => (part.includes('*') ? 2 : Number(/[:{]/.test(part))))
      .join(''),
  );
  return first < second ? -1 : Number(first > second);
}
