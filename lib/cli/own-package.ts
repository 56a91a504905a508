// Reads and packs this package, so that a new project can install it.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Mistake } from '../util/mistake.js';

interface Manifest {
  name: string;
  version: string;
  files: string[];
  devDependencies: Record<string, string>;
}

const root = fileURLToPath(new URL('../..', import.meta.url));

export const manifest: Manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** This package as a tarball, wherever the command came from. It is on no registry. */
export function packSelf(): { name: string; bytes: Buffer } {
  const copy = mkdtempSync(join(tmpdir(), 'reroute-pack-'));
  try {
    for (const name of [...manifest.files, 'README.md', 'LICENSE']) {
      cpSync(join(root, name), join(copy, name), { recursive: true });
    }
    // Without its scripts, or npm would build it again from sources that are not there.
    writeFileSync(
      join(copy, 'package.json'),
      JSON.stringify({ ...manifest, scripts: {} }, null, 2),
    );
    const { status, stderr } = spawnSync('npm pack', { cwd: copy, shell: true, encoding: 'utf8' });
    if (status !== 0) {
      throw new Mistake(`npm pack failed: ${stderr}`, 'Check that npm is on the PATH.');
    }
    const name = `${manifest.name}-${manifest.version}.tgz`;
    return { name, bytes: readFileSync(join(copy, name)) };
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}
