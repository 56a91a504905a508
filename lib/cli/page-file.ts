// The template of a new page.
import type { Segment } from '../file-routing/segments.js';
import { isIdentifier, type Target } from './target.js';

const WITH_BODY = new Set(['post', 'put', 'patch']);

export function paramNames(segments: readonly Segment[]): string[] {
  return segments.filter(({ kind }) => kind !== 'text').map(({ name }) => name);
}

export function pageFile({ name, segments }: Target, methods: readonly string[]): string {
  const params = paramNames(segments).map((param) => ({
    param,
    variable: isIdentifier(param) && param !== 'body' ? param : `${param}Param`,
  }));
  const handlers = methods.map((method) => {
    const takesBody = WITH_BODY.has(method);
    const parameters = [
      ...params.map(({ param, variable }) => `@Path('${param}') ${variable}: string`),
      ...(takesBody ? [`@Body({ type: 'object', optional: true }) body?: object`] : []),
    ];
    const fields = [
      `method: '${method.toUpperCase()}'`,
      ...params.map(({ variable }) => variable),
      ...(takesBody ? ['body'] : []),
    ];
    return `  ${method}(${parameters.join(', ')}) {\n    return { ${fields.join(', ')} };\n  }\n`;
  });
  const imports = [
    methods.some((method) => WITH_BODY.has(method)) && 'Body',
    params.length > 0 && 'Path',
    'RouteBase',
  ];
  return `import { ${imports.filter(Boolean).join(', ')} } from 'nestjs-reroute';

export class ${name} extends RouteBase {
${handlers.join('\n')}}
`;
}
