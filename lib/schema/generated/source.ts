// Compiles generated code. V8 optimizes `object.name` much better than `object[key]`, so the two
// loops that run for every object are generated for each class. The source contains only quoted
// field names, and never data from a request or a result. Functions are passed in as arguments.
import { attempt } from '../../util/attempt.js';

/** False under `--disallow-code-generation-from-strings`, and on hosts with such a rule. */
const mayGenerate = attempt(() => new Function('return true')() === true, false);

/** For tests, which compare generated code with the closures that it stands for. */
export const generation = { isOn: true };

/** Collects the values that a generated function uses, and compiles it. */
export class Source {
  private readonly values: unknown[] = [];

  /** Undefined if code cannot be generated, so that the closures are used instead. */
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
