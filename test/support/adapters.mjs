import { createRequire } from 'node:module';

export function isInstalled(name) {
  try {
    return Boolean(createRequire(import.meta.url).resolve(name));
  } catch {
    return false;
  }
}

// platform-node came out during Nest 12, so some sets of test/matrix are without it.
const hasNode = isInstalled('@nestjs/platform-node');

export const ADAPTERS = process.env.QUICK
  ? ['fastify']
  : ['express', 'fastify', ...(hasNode ? ['node'] : [])];

/** For the tests of what no adapter has a part in. */
export const ONE_ADAPTER = ['fastify'];

export async function adapterFor(name, { trustProxy = false, forceCloseConnections } = {}) {
  const { ExpressAdapter, FastifyAdapter, NodeAdapter } = await import(`@nestjs/platform-${name}`);
  // On Nest 11, Fastify does not get the app's own `forceCloseConnections`.
  if (name === 'fastify') return new FastifyAdapter({ trustProxy, forceCloseConnections });
  if (name === 'node') return new NodeAdapter({ trustProxy });
  const adapter = new ExpressAdapter();
  adapter.set('trust proxy', trustProxy);
  return adapter;
}
