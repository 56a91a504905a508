// Runs the e2e tests on other versions of Nest, each in a scratch copy. Build first.
//   node test/matrix/run.mjs                  every set of sets.mjs
//   node test/matrix/run.mjs SET [ARGS...]    one set; ARGS go to vitest in place of its files
// With MATRIX_DIR set, the copies stay in that folder, and a later run does not install again.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root, scratch } from '../package/tools.mjs';
import { copySources, install, versionIn } from './install.mjs';
import { SETS } from './sets.mjs';

const PEERS = Object.keys(manifest.peerDependencies).filter((name) => name.startsWith('@nestjs/'));

function stop(message) {
  console.error(message);
  process.exit(1);
}

/** A range that starts elsewhere would admit versions that nothing has tried. */
function wrongBounds(folder) {
  return PEERS.flatMap((name) => {
    const [range, bound] = [manifest.peerDependencies[name], `^${versionIn(folder, name)}`];
    return range.split(' || ').includes(bound)
      ? []
      : `the peer range of ${name} is "${range}", and the lowest that is tested is ${bound}`;
  });
}

function failuresOf(name, folder, args) {
  const set = SETS[name];
  copySources(folder);
  if (!existsSync(join(folder, 'node_modules'))) install(folder, set);
  console.log(`\n${name}: ${PEERS.map((peer) => `${peer}@${versionIn(folder, peer)}`).join(' ')}`);
  const { status } = spawnSync(
    process.execPath,
    [
      'node_modules/vitest/vitest.mjs',
      'run',
      '-c',
      'test/suite.config.ts',
      ...(args.length > 0 ? args : set.files),
    ],
    { cwd: folder, stdio: 'inherit' },
  );
  return [...(status === 0 ? [] : ['tests failed']), ...(set.isLowest ? wrongBounds(folder) : [])];
}

const [only, ...args] = process.argv.slice(2);
if (only && !Object.hasOwn(SETS, only)) {
  stop(`There is no set "${only}". Choose from: ${Object.keys(SETS).join(', ')}.`);
}
if (!existsSync(join(root, 'sample/dist'))) stop('Nothing is built. Run: npm run build:sample');

const base = process.env.MATRIX_DIR ?? scratch();
const failures = (only ? [only] : Object.keys(SETS)).flatMap((name) =>
  failuresOf(name, join(base, name), args).map((failure) => `${name}: ${failure}`),
);
if (failures.length > 0) stop(failures.join('\n'));
