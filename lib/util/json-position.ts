// Finds the position of the first syntax error in JSON text.

const SPACE = /[ \t\n\r]*/y;
const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;
/** One run at a time, since a pattern for a whole string would overflow the stack on a long one. */
const IN_STRING = /[ !#-[\]-\uffff]+|\\["\\/bfnrt]|\\u[\da-fA-F]{4}/y;

/** Where `text` stops being JSON, or undefined if it is. `JSON.parse` says so only for some faults. */
export function faultIn(
  text: string,
): { offset: number; line: number; column: number } | undefined {
  let at = text.startsWith('\ufeff') ? 1 : 0;
  const take = (pattern: RegExp): boolean => {
    pattern.lastIndex = at;
    return pattern.test(text) && (at = pattern.lastIndex) >= 0;
  };
  const char = (wanted?: string): boolean => take(SPACE) && text[at] === wanted && ++at > 0;
  const string = (): boolean => {
    while (take(IN_STRING));
    return text[at] === '"' && ++at > 0;
  };
  const closers: string[] = [];
  const isJson = (): boolean => {
    for (;;) {
      if (closers.at(-1) === '}' && !(char('"') && string() && char(':'))) return false;
      const closer = char('{') ? '}' : char('[') ? ']' : undefined;
      if (closer && !char(closer)) {
        closers.push(closer);
        continue;
      }
      if (!closer && !(char('"') ? string() : take(SCALAR))) return false;
      while (closers.length > 0 && char(closers.at(-1))) closers.pop();
      if (closers.length === 0) return take(SPACE) && at === text.length;
      if (!char(',')) return false;
    }
  };
  if (isJson()) return undefined;
  const lines = text
    .slice(0, at)
    .replace(/^\ufeff/, '')
    .split(/\r\n?|\n/);
  return { offset: at, line: lines.length, column: lines.at(-1)!.length + 1 };
}
