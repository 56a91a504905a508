// Makes a project for each framework with the built command, adds pages to it, and uses it as its
// README says. It needs the npm registry.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { eventually, root, run, scratch, whileServing } from './tools.mjs';

const folder = scratch();

for (const framework of ['express', 'fastify', 'node']) {
  run(folder, 'node', join(root, 'dist/cli/main.js'), 'init', framework, '--framework', framework);
  const project = join(folder, framework);
  const reroute = (line) => run(project, 'npx', '--no', 'reroute', ...line.split(' '));
  run(project, 'npm', 'install');
  reroute('create crud --path /posts --name Post');
  reroute('create crud --path /(v1)/users/[id]/maps --name Map');
  reroute('create route --path /files/[class]/[...body] --name FileRoutes --methods get,Put,HEAD');
  run(project, 'npx', 'tsc', '--noEmit');
  run(project, 'npm', 'test');
  run(project, 'npm', 'run', 'build');
  assert.equal(JSON.parse(reroute('routes --json')).length, 18);

  await whileServing(project, ['npm', 'run', 'start:dev'], async (url) => {
    for (const path of [
      '/',
      '/health',
      '/docs',
      '/docs/swagger-ui-bundle.js',
      '/openapi.json',
      '/files/a/b/c',
    ]) {
      assert.equal((await fetch(url + path)).status, 200, path);
    }
    reroute('create route --path /added --name AddedRoutes');
    await eventually('the page that was added', async () => (await fetch(`${url}/added`)).ok);
  });
  console.log(`A new ${framework} project installs, builds, passes its tests and watches.`);
}
