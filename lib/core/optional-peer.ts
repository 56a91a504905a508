import { createRequire } from 'node:module';
import { Mistake } from './mistake.js';

/** Loads an optional peer, or says how to install it. */
export function loadPeer<Peer>(name: string, neededBy: string): Peer {
  const require = createRequire(import.meta.url);
  try {
    require.resolve(name);
  } catch {
    throw new Mistake(
      `${neededBy} needs ${name}, which is not installed.`,
      `Run: npm install ${name}`,
    );
  }
  return require(name);
}
