import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root, run } from '../package/tools.mjs';

const NOT_COPIED = ['.git', 'node_modules', 'package.json', 'package-lock.json'];
/** They build or lint, and no e2e test loads them. */
const TOOLS = ['@arethetypeswrong/cli', '@nestjs/cli', 'oxlint', 'prettier', 'publint'];

const read = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

/** The build is copied too: one tarball serves every version of Nest. */
export function copySources(folder) {
  mkdirSync(folder, { recursive: true });
  for (const name of readdirSync(root).filter((each) => !NOT_COPIED.includes(each))) {
    rmSync(join(folder, name), { recursive: true, force: true });
    cpSync(join(root, name), join(folder, name), { recursive: true });
  }
}

/** Installs a set as npm does for an app, so that a conflict of peers is an error. */
export function install(folder, { packages, without }) {
  const devDependencies = { ...manifest.devDependencies, ...packages };
  for (const name of [...without, ...TOOLS]) delete devDependencies[name];
  // All but Nest stays as locked, so that a failure here is about Nest.
  const lock = read(root, 'package-lock.json');
  for (const path of Object.keys(lock.packages)) {
    const isReplaced = Object.keys(packages).some((name) =>
      path.startsWith(`node_modules/${name}`),
    );
    if (isReplaced || path.includes('node_modules/@nestjs/')) delete lock.packages[path];
  }
  const write = (name, json) => writeFileSync(join(folder, name), JSON.stringify(json, null, 2));
  write('package.json', { ...manifest, scripts: {}, devDependencies });
  write('package-lock.json', lock);
  const strict = ['--no-force', '--no-legacy-peer-deps'];
  run(folder, 'npm', 'install', ...strict, '--ignore-scripts', '--no-audit', '--no-fund');
}

export function versionIn(folder, name) {
  return read(folder, 'node_modules', name, 'package.json').version;
}
