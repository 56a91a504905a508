import type { AnyFunction } from '../util/values.js';
import { originalOf } from '../util/wrappers.js';

/** The names of a function's parameters, from its source. A rest or a pattern has none. */
export function parameterNames(method: AnyFunction): string[] {
  const code = String(originalOf(method)).replace(
    /\/\*.*?\*\/|\/\/[^\n]*|(["'`])(?:\\.|(?!\1).)*\1/gs,
    '',
  );
  const parameters = [''];
  let depth = 0;
  for (const char of code.slice(code.indexOf('(') + 1)) {
    if ('([{'.includes(char)) depth++;
    if (')]}'.includes(char) && depth-- === 0) break;
    if (char === ',' && depth === 0) parameters.push('');
    else parameters[parameters.length - 1] += char;
  }
  return parameters.map((parameter) => /^\s*([\w$]*)/.exec(parameter)![1]);
}
