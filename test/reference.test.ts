import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';

const root = resolve(import.meta.dirname, '..');
const entryPoints = {
  'nestjs-reroute': 'lib/index.ts',
  'nestjs-reroute/openapi': 'lib/openapi/index.ts',
  'nestjs-reroute/testing': 'lib/testing/index.ts',
};

// Only lib is loaded, without the types of its dependencies, which keeps this test quick.
const files = ts.sys.readDirectory(resolve(root, 'lib'), ['.ts']);
const program = ts.createProgram(files, {
  module: ts.ModuleKind.NodeNext,
  noResolve: true,
  noLib: true,
  types: [],
});
const checker = program.getTypeChecker();
const sections = readFileSync(resolve(root, 'docs/reference.md'), 'utf8').split(/^## /m);

const original = (symbol: ts.Symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

const hasComment = (node: ts.Node) =>
  ts.getJSDocCommentsAndTags(node).some((doc) => ts.isJSDoc(doc) && doc.comment);

const place = (node: ts.Node) => {
  const file = node.getSourceFile();
  const { line } = file.getLineAndCharacterOfPosition(node.getStart());
  return `${relative(root, file.fileName)}:${line + 1} ${node.getText().split('\n')[0]}`;
};

/** The members of a public type, with those that it inherits and those of its nested options. */
function membersOf(node: ts.Node, seen = new Set<ts.Node>()): ts.Node[] {
  if (seen.has(node) || ts.isBlock(node)) return [];
  seen.add(node);
  if (ts.isTypeReferenceNode(node) || ts.isExpressionWithTypeArguments(node)) {
    const name = ts.isTypeReferenceNode(node) ? node.typeName : node.expression;
    const symbol = checker.getSymbolAtLocation(name);
    const types = ((symbol && original(symbol).declarations) ?? []).filter(
      (type) => ts.isInterfaceDeclaration(type) || ts.isTypeAliasDeclaration(type),
    );
    return [...types, ...(node.typeArguments ?? [])].flatMap((type) => membersOf(type, seen));
  }
  const isMember = ts.isPropertySignature(node) || ts.isMethodSignature(node);
  const members: ts.Node[] = isMember && ts.isInterfaceDeclaration(node.parent) ? [node] : [];
  node.forEachChild((child) => void members.push(...membersOf(child, seen)));
  return members;
}

describe.each(Object.entries(entryPoints))('%s', (entryPoint, path) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(resolve(root, path))!)!;
  const exported = checker.getExportsOfModule(module);

  it('has each export in the reference, with a link, and nothing else', () => {
    const section = sections.find((text) => text.startsWith(`\`${entryPoint}\`\n`)) ?? '';
    const listed = [...section.matchAll(/^- \[`@?(\w+)`\]\(.+?\).*: \S/gm)].map(([, name]) => name);
    expect(listed.toSorted()).toEqual(exported.map(({ name }) => name).toSorted());
  });

  it('has a doc comment on each export', () => {
    const missing = exported
      .map((symbol) => original(symbol).declarations ?? [])
      .filter((declarations) => declarations.length > 0 && !declarations.some(hasComment))
      .map(([declaration]) => place(declaration!));
    expect(missing).toEqual([]);
  });

  it('has a doc comment on each option', () => {
    const seen = new Set<ts.Node>();
    const members = exported
      .flatMap((symbol) => original(symbol).declarations ?? [])
      .filter((node) => !ts.isClassDeclaration(node))
      .flatMap((node) => membersOf(node, seen));
    expect(members.length).toBeGreaterThan(0);
    expect(members.filter((member) => !hasComment(member)).map(place)).toEqual([]);
  });
});
