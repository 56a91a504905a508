import { createRequire } from 'node:module';
import { Mistake } from './mistake.js';

const require = createRequire(import.meta.url);

export function isInstalled(name: string): boolean {
  try {
    return Boolean(require.resolve(name));
  } catch {
    return false;
  }
}

function installed(name: string, neededBy: string): string {
  if (isInstalled(name)) return name;
  throw new Mistake(
    `${neededBy} needs ${name}, which is not installed.`,
    `Run: npm install ${name}`,
  );
}

/** Loads an optional peer, or says how to install it. */
export function loadPeer<Peer>(name: string, neededBy: string): Peer {
  return require(installed(name, neededBy));
}

export async function importPeer<Peer>(name: string, neededBy: string): Promise<Peer> {
  return import(installed(name, neededBy));
}
