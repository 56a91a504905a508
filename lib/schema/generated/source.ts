// V8 specialises a property access that is written out, and not one by a variable. So the two loops
// that run for every object are written out for each class. The source holds the names of fields,
// always quoted, and never anything from a request or a result. Functions come in as arguments.
import { attempt } from '../../util/attempt.js';

/** False under `--disallow-code-generation-from-strings`, and on hosts with such a rule. */
const mayGenerate = attempt(() => new Function('return true')() === true, false);

/** For tests, which compare generated code with the closures that it stands for. */
export const generation = { isOn: true };

/** Collects the values that a generated function uses, and compiles it. */
export class Source {
  private readonly values: unknown[] = [];

  /** Undefined where the closures must do. */
  static open(names: readonly string[]): Source | undefined {
    // In an object literal, `__proto__` would set the prototype.
    return mayGenerate && generation.isOn && !names.includes('__proto__')
      ? new Source()
      : undefined;
  }

  /** The name by which the source refers to `value`. */
  use(value: unknown): string {
    return `$${this.values.push(value) - 1}`;
  }

  compile<Compiled>(parameters: string, lines: readonly string[]): Compiled {
    const names = this.values.map((_, at) => `$${at}`).join();
    return new Function(
      'values',
      `'use strict'; const [${names}] = values; return function (${parameters}) {\n${lines.join('\n')}\n};`,
    )(this.values);
  }
}

export function quote(text: string): string {
  return JSON.stringify(text);
}
