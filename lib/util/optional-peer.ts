// Loads optional peer dependencies when they are first needed.
import type * as openTelemetry from '@opentelemetry/api';
import { Mistake } from './mistake.js';
import { OPEN_TELEMETRY } from './peers/open-telemetry.cjs';
import { dig } from './values.js';

/** The class that each `@nestjs/platform-…` package exports. */
export const ADAPTERS = {
  express: 'ExpressAdapter',
  fastify: 'FastifyAdapter',
  node: 'NodeAdapter',
};

export type AdapterName = keyof typeof ADAPTERS;

/**
 * A package that is loaded on first use. Each has a literal `require` inside a `try`, in `peers/`,
 * because only that form lets a bundler include an installed package and skip a missing one. They
 * are in separate files, so that a bundle gets only the peers of the entry points that it uses.
 */
export interface Peer<Exports = unknown> {
  readonly name: string;
  load(failed: (error: unknown) => never): Exports;
}

class MissingPeer extends Mistake {}

/** The peers of synchronous functions, with the exports of those that `importAhead` has loaded. */
const ahead = new Map<Peer, unknown>();

/** For a package that is not installed, it says how to install it. */
export function loadPeer<Exports>(peer: Peer<Exports>, neededBy: string): Exports {
  const { name } = peer;
  if (ahead.get(peer)) return ahead.get(peer) as Exports;
  return peer.load((error) => {
    if (!saysMissing(error, name)) throw error;
    throw new MissingPeer(
      `${neededBy} needs ${name}, which is not installed.`,
      `Run: npm install ${name}`,
    );
  });
}

/** As `loadPeer`, and also where `require` cannot load an ES module, as in Jest's ESM mode. */
export async function importPeer<Exports>(peer: Peer<Exports>, neededBy: string): Promise<Exports> {
  try {
    return loadPeer(peer, neededBy);
  } catch (error) {
    if (!String(dig(error, ['code'])).startsWith('ERR_REQUIRE_')) throw error;
    return import(/* webpackIgnore: true */ /* @vite-ignore */ peer.name);
  }
}

/** An entry point says that its synchronous functions will load this peer. Nothing is loaded yet. */
export function willLoad(peer: Peer): void {
  ahead.set(peer, undefined);
}

/**
 * Before Node 24, Jest cannot `require` an ES module, and a function such as `setupDocs()` cannot wait
 * for `import()`. So under Jest, such peers are imported while the app's providers are made.
 */
export function importAhead(): Promise<unknown> | undefined {
  if (process.env.JEST_WORKER_ID === undefined) return undefined;
  // A failure is reported where the peer is used.
  return Promise.allSettled(
    [...ahead.keys()].map(async (peer) => ahead.set(peer, await importPeer(peer, ''))),
  );
}

/** Loads the package to find out. One that fails to load is installed all the same. */
export function isInstalled(peer: Peer): boolean {
  try {
    loadPeer(peer, '');
    return true;
  } catch (error) {
    return !(error instanceof MissingPeer);
  }
}

/** @internal Or our types would need the package. */
export function loadOpenTelemetry(neededBy: string): Omit<typeof openTelemetry, 'default'> {
  return loadPeer(OPEN_TELEMETRY, neededBy);
}

/** Whether it is the package itself that is missing, and not something that it needs. */
function saysMissing(error: unknown, name: string): boolean {
  const [firstLine] = String(dig(error, ['message'])).split('\n');
  return dig(error, ['code']) === 'MODULE_NOT_FOUND' && firstLine.split(/['" ,]/).includes(name);
}
