import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

const path = resolve('test/fixtures/returns-types.ts');
const text = readFileSync(path, 'utf8');
const handlerOf = (line) => /^ {2}@.* (\w+)\(\) \{$/.exec(line)?.[1];
const [fits, misfits] = text
  .split('export class Misfits')
  .map((part) => part.split('\n').flatMap((line) => handlerOf(line) ?? []));

describe('the compiler, on a handler with @Returns', () => {
  let refused;
  beforeAll(() => {
    // The package's own name leads to the built declarations, which are what a user has.
    const program = ts.createProgram([path], {
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2023,
      types: ['node'],
      strict: true,
      experimentalDecorators: true,
      skipLibCheck: true,
    });
    const file = program.getSourceFile(path);
    refused = program.getSemanticDiagnostics(file).map(({ start }) => {
      const line = text.split('\n')[file.getLineAndCharacterOfPosition(start).line];
      return handlerOf(line) ?? line;
    });
  });

  it(`accepts the ${fits.length} that fit`, () => {
    expect(refused.filter((name) => !misfits.includes(name))).toEqual([]);
  });

  it("accepts a provider's @RateLimit whose callbacks take the method's arguments", () => {
    expect(refused.filter((line) => line.includes('@RateLimit'))).toEqual([]);
  });

  it.each(misfits)('refuses %s', (name) => {
    expect(refused).toContain(name);
  });
});
