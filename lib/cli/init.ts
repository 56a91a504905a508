import { existsSync, readdirSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { Mistake, show } from '../util/mistake.js';
import type { AdapterName } from '../util/optional-peer.js';
import { ask } from './ask.js';
import { packSelf } from './own-package.js';
import { projectFiles } from './project-files.js';
import { writeFiles } from './write-files.js';

export async function init(
  given: string | undefined,
  { framework }: { framework: AdapterName },
): Promise<void> {
  const folder = await ask(given, 'The name of the project', 'reroute init my-api');
  const name = basename(resolve(folder));
  if (!folder || !/^[a-z\d][\w.-]*$/i.test(name)) {
    throw new Mistake(
      `${show(folder)} cannot name a package.`,
      'Use letters, digits, - and _, as in my-api.',
    );
  }
  if (existsSync(folder) && readdirSync(folder).some((entry) => entry !== '.git')) {
    throw new Mistake(
      `the folder ${folder} is not empty.`,
      'Choose another project name, or empty the folder.',
    );
  }
  const tarball = packSelf();
  const vendored = `vendor/${tarball.name}`;
  writeFiles(folder, { ...projectFiles(name, framework, vendored), [vendored]: tarball.bytes });
  console.log(
    `\nNext:\n  cd ${folder}\n  npm install\n  npm run start:dev\nThen open http://127.0.0.1:7376/docs`,
  );
}
