import { createRequire } from 'node:module';
import { Mistake } from './mistake.js';

const require = createRequire(import.meta.url);

/** The class that each `@nestjs/platform-…` package exports. */
export const ADAPTERS = {
  express: 'ExpressAdapter',
  fastify: 'FastifyAdapter',
  node: 'NodeAdapter',
};

export type AdapterName = keyof typeof ADAPTERS;

export function isInstalled(name: string): boolean {
  try {
    return Boolean(require.resolve(name));
  } catch {
    return false;
  }
}

/** The name of a package that is installed. For any other it says how to install it. */
export function requirePeer(name: string, neededBy: string): string {
  if (isInstalled(name)) return name;
  throw new Mistake(
    `${neededBy} needs ${name}, which is not installed.`,
    `Run: npm install ${name}`,
  );
}

export function loadPeer<Peer>(name: string, neededBy: string): Peer {
  return require(requirePeer(name, neededBy));
}

export async function importPeer<Peer>(name: string, neededBy: string): Promise<Peer> {
  return import(requirePeer(name, neededBy));
}
