// Nest's path patterns, for the few places that need a match before the router has made one.

const TOKEN = /\\(.)|([:*])(?:"[^"]*"|[$\p{ID_Continue}]*)(?:\([^)]*\))?|[^]/gu;
const GROUPS: Readonly<Record<string, string>> = { '{': '(?:', '}': ')?' };

/** Matches what Express would: in any letter case, and with or without a final slash. */
export function patternMatcher(pattern: string, separator = '/'): RegExp {
  const source = pattern
    .replace(/\/$/, '')
    .replace(TOKEN, (token, escaped?: string, sigil?: string) => {
      if (sigil) return sigil === ':' ? `[^${separator}]+` : '.*';
      return GROUPS[token] ?? (escaped ?? token).replace(/[$()*+.?[\\\]^{|}]/, '\\$&');
    });
  return new RegExp(`^${source}/?$`, 'i');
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
