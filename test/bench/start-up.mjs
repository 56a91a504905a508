import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { here, median, printTable } from './tools.mjs';

const folder = here('../../.scratch/start-up');

function write(path, text) {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), text);
}

const main = (imports, metadata) => `${imports}
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RerouteModule } from 'nestjs-reroute';
class App {}
Module(${metadata})(App);
await (await NestFactory.create(App, { logger: ['error', 'warn'] })).init();`;

function writeApps(count) {
  rmSync(folder, { recursive: true, force: true });
  const names = Array.from({ length: count }, (_, index) => `r${index}`);
  for (const name of names) {
    write(
      `routes/${name}/[id]/page.js`,
      `import { RouteBase } from 'nestjs-reroute';
export class Page extends RouteBase { get() {} }`,
    );
    write(
      `controllers/${name}.js`,
      `import { Controller, Get } from '@nestjs/common';
export class ${name} { get() {} }
Get()(${name}.prototype, 'get', Object.getOwnPropertyDescriptor(${name}.prototype, 'get'));
Controller('${name}/:id')(${name});`,
    );
  }
  write(
    'pages.js',
    main(
      '',
      `{ imports: [RerouteModule.forRoot({ routes: new URL('./routes', import.meta.url) })] }`,
    ),
  );
  const imports = names
    .map((name) => `import { ${name} } from './controllers/${name}.js';`)
    .join('\n');
  write(
    'by-hand.js',
    main(imports, `{ imports: [RerouteModule.forRoot()], controllers: [${names}] }`),
  );
}

function timeOf(file) {
  const started = performance.now();
  execFileSync(process.execPath, [join(folder, file)], { stdio: 'inherit' });
  return performance.now() - started;
}

export function startUp() {
  const rows = [1000, 2000].map((count) => {
    writeApps(count);
    const rounds = Array.from({ length: 3 }, () => ['pages.js', 'by-hand.js'].map(timeOf));
    const [pages, byHand] = [0, 1].map((kind) => median(rounds.map((round) => round[kind])));
    return [
      count.toLocaleString('en'),
      `${pages.toFixed(0)} ms`,
      `${byHand.toFixed(0)} ms`,
      `${(pages / byHand).toFixed(2)}x`,
    ];
  });
  rmSync(folder, { recursive: true });
  printTable(['Routes', 'As pages', 'As controllers imported by hand', 'Ratio'], rows);
}
