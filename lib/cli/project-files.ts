// The templates of the files that `reroute init` writes.
import { type AdapterName, ADAPTERS } from '../util/optional-peer.js';
import { manifest } from './own-package.js';
import type { Files } from './write-files.js';

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

/** At the versions that this package is tested with. */
function versionsOf(...names: string[]): Record<string, string> {
  return Object.fromEntries(names.toSorted().map((name) => [name, manifest.devDependencies[name]]));
}

/** `name` holds only what is safe in a string and in Markdown. */
export function projectFiles(name: string, framework: AdapterName, tarball: string): Files {
  const platform = `@nestjs/platform-${framework}`;
  const adapter = ADAPTERS[framework];
  const needed = [
    '@nestjs/common',
    '@nestjs/core',
    '@nestjs/swagger',
    'class-transformer',
    'class-validator',
    'reflect-metadata',
    'rxjs',
  ];
  return {
    'package.json': json({
      name: name.toLowerCase(),
      private: true,
      type: 'module',
      scripts: {
        build: 'nest build',
        start: 'nest start',
        'start:dev': 'nest start --watch',
        'start:prod': 'node dist/main.js',
        test: 'vitest run',
      },
      dependencies: {
        ...versionsOf(...needed, platform, ...(framework === 'fastify' ? ['@fastify/static'] : [])),
        [manifest.name]: `file:${tarball}`,
      },
      devDependencies: {
        // This package builds with 11, whose generators do not write ES modules.
        '@nestjs/cli': '^12.0.15',
        ...versionsOf('@nestjs/testing', '@types/node', 'typescript', 'vite', 'vitest'),
      },
    }),
    'tsconfig.json': json({
      compilerOptions: {
        module: 'nodenext',
        target: 'ES2023',
        types: ['node'],
        strict: true,
        isolatedModules: true,
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
        skipLibCheck: true,
        sourceMap: true,
        outDir: 'dist',
      },
    }),
    'tsconfig.build.json': json({
      extends: './tsconfig.json',
      compilerOptions: { rootDir: 'src' },
      include: ['src'],
    }),
    'nest-cli.json': json({ sourceRoot: 'src', compilerOptions: { deleteOutDir: true } }),
    '.gitignore': 'node_modules/\ndist/\n',
    'README.md': `# ${name}

\`\`\`sh
npm install
npm run start:dev   # http://127.0.0.1:7376/docs, or set PORT and HOST
npm test
\`\`\`

Folders in \`src/routes\` are URLs. \`npx reroute --help\` shows how to add pages. The manual is in
\`node_modules/nestjs-reroute/docs\`. Commit \`vendor/\`: the package is installed from there.
`,
    'vitest.config.ts': `import { defineConfig } from 'vitest/config';

export default defineConfig({
  // Inlined, so that Vitest compiles the pages that the module imports.
  test: { include: ['test/**/*.test.ts'], server: { deps: { inline: ['nestjs-reroute'] } } },
});
`,
    'src/main.ts': `import { NestFactory } from '@nestjs/core';
import { ${adapter} } from '${platform}';
import { setupDocs } from 'nestjs-reroute/openapi';
import { AppModule } from './app.module.js';

const app = await NestFactory.create(AppModule, new ${adapter}());
app.useSecurityHeaders();
app.enableShutdownHooks();
setupDocs(app, { title: '${name}', version: '0.1.0' });
await app.listen(process.env.PORT || 7376, process.env.HOST || '127.0.0.1');
console.log(\`The docs are at \${await app.getUrl()}/docs\`);
`,
    'src/app.module.ts': `import { Module } from '@nestjs/common';
import { RerouteModule } from 'nestjs-reroute';

@Module({
  imports: [RerouteModule.forRoot({ strict: true, routes: new URL('./routes', import.meta.url) })],
})
export class AppModule {}
`,
    'src/root.ts': `import { Injectable } from '@nestjs/common';
import { RerouteHealth, RouteBase } from 'nestjs-reroute';

@Injectable()
export class Root extends RouteBase {
  constructor(private readonly stores: RerouteHealth) {
    super();
  }

  get() {
    return { name: '${name}', docs: '/docs' };
  }

  health() {
    return this.stores.check();
  }
}
`,
    'src/routes/hello/page.ts': `import { Query, RateLimit, RouteBase } from 'nestjs-reroute';

export class HelloRoutes extends RouteBase {
  @RateLimit('60/min', { perIp: true })
  get(@Query('name', { default: 'world', maxLength: 40 }) name: string) {
    return { message: \`Hello, \${name}\` };
  }
}
`,
    'test/app.test.ts': `import { createTestApp } from 'nestjs-reroute/testing';
import { afterAll, expect, it } from 'vitest';
import { AppModule } from '../src/app.module.js';

const { fetch, close } = await createTestApp({ imports: [AppModule] }, { adapter: '${framework}' });
afterAll(close);

it('is healthy', async () => {
  expect(await (await fetch('/health')).json()).toMatchObject({ status: 'healthy' });
});

it('greets by name', async () => {
  expect(await (await fetch('/hello?name=you')).json()).toEqual({ message: 'Hello, you' });
});
`,
  };
}
