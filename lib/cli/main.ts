#!/usr/bin/env node
import { Command, Option } from 'commander';
import { ADAPTERS } from '../util/optional-peer.js';
import { createCrud, createRoute } from './create.js';
import { init } from './init.js';
import { writeOpenApi } from './openapi.js';
import { manifest } from './own-package.js';
import { printRoutes } from './routes.js';

const examples = (...lines: string[]): string =>
  `\nExamples:\n${lines.map((line) => `  reroute ${line}`).join('\n')}`;
const EXAMPLES = {
  init: 'init shop --framework fastify',
  route: `create route --path '/users/[id]' --name UserRoutes --methods GET,DELETE`,
  crud: 'create crud --path /posts --name Post',
  routes: 'routes --json',
  openapi: 'openapi --out openapi.json --title Shop',
};

const program = new Command('reroute')
  .description('Starts and grows a nestjs-reroute project.')
  .version(manifest.version)
  .showHelpAfterError('Add --help for usage.')
  .addHelpText('after', examples(...Object.values(EXAMPLES)));

program
  .command('init')
  .description('write a new project')
  .argument('[name]', 'the folder to make, and the name of the package')
  .addOption(
    new Option('--framework <name>', 'the HTTP adapter')
      .choices(Object.keys(ADAPTERS))
      .default('express'),
  )
  .addHelpText('after', examples(EXAMPLES.init))
  .action(init);

const create = program
  .command('create')
  .description('write pages into this project')
  .addHelpText('after', examples(EXAMPLES.route, EXAMPLES.crud));

function pageCommand(name: 'route' | 'crud', description: string, nameHelp: string): Command {
  return create
    .command(name)
    .description(description)
    .option('--path <url>', 'the URL, with parameters in brackets')
    .option('--name <name>', nameHelp)
    .option('--force', 'overwrite files that exist')
    .addHelpText('after', examples(EXAMPLES[name]));
}

pageCommand('route', 'write one page', 'the name of its class')
  .option('--methods <list>', 'HTTP methods, with commas between', 'GET')
  .action(createRoute);
pageCommand('crud', 'write the pages, DTOs and test of a resource', 'the name of one item').action(
  createCrud,
);

function builtAppCommand(name: 'routes' | 'openapi', description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('--module <file>', 'the built file that exports the root module', 'dist/app.module.js')
    .option('--prefix <path>', 'the global prefix that main.ts sets')
    .addHelpText('after', examples(name, EXAMPLES[name]));
}

builtAppCommand('routes', 'list the routes of the built app, and what protects them')
  .option('--json', 'print JSON')
  .option('--check', 'list the routes that are open without saying @Public(), and exit 1 if any is')
  .option(
    '--access-guard <name>',
    'the class name of a guard that controls access, as in auth.guards (repeatable)',
    (name: string, earlier: string[] = []) => [...earlier, name],
  )
  .action(printRoutes);
builtAppCommand('openapi', 'write the OpenAPI document of the built app')
  .option('--out <file>', 'the file to write, in place of printing it')
  .option('--title <text>', 'the title of the API')
  .option('--api-version <text>', 'the version of the API')
  .option('--description <text>', 'the description of the API')
  .option(
    '--versioning <kind>',
    'what main.ts enables: uri[:PREFIX], header:NAME or media-type:KEY',
  )
  .option('--default-version <version>', 'the version of a route that names none')
  .action(writeOpenApi);

program.parseAsync().catch((error: unknown) => {
  // The stack is printed for errors from the app's own code, because the message alone rarely
  // helps.
  const isOurs = error instanceof Error && (error.name === 'RerouteError' || 'syscall' in error);
  console.error(isOurs ? `error: ${error.message}` : error);
  process.exit(1);
});
