// Each takes all of node_modules in. The settings are what Nest itself needs: none is for us.
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';

/** What Nest loads on use, and these apps do not install. */
const NESTS_OWN = [
  '@nestjs/microservices',
  '@nestjs/websockets',
  'class-transformer/storage',
  '@fastify/static',
];

const toolOf = (app, name) => createRequire(join(app, 'package.json'))(name);

async function esbuild(app, entry, format, outfile) {
  const forFormat = {
    esm: {
      banner: {
        js: `import { createRequire as makeRequire } from 'node:module';
          const require = makeRequire(import.meta.url), __dirname = import.meta.dirname;`,
      },
    },
    // For `createRequire(import.meta.url)` in Nest 12.
    cjs: { define: { 'import.meta.url': '__filename' } },
  };
  await toolOf(app, 'esbuild').build({
    entryPoints: [join(app, entry)],
    bundle: true,
    platform: 'node',
    external: NESTS_OWN,
    logLevel: 'error',
    format,
    outfile,
    ...forFormat[format],
  });
}

async function webpack(app, entry, format, outfile) {
  const tool = toolOf(app, 'webpack');
  const isNests = (request) => NESTS_OWN.some((name) => request.startsWith(name));
  const stats = await promisify(tool)({
    context: app,
    entry: `./${entry}`,
    mode: 'production',
    target: 'node20',
    optimization: { minimize: false },
    plugins: [new tool.IgnorePlugin({ checkResource: isNests })],
    experiments: { outputModule: format === 'esm' },
    output: { path: dirname(outfile), filename: basename(outfile), module: format === 'esm' },
  });
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
}

export const BUNDLERS = { esbuild, webpack };
