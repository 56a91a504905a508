export const ADAPTERS = ['express', 'fastify', 'node'];

export async function adapterFor(name, { trustProxy = false } = {}) {
  const { ExpressAdapter, FastifyAdapter, NodeAdapter } = await import(`@nestjs/platform-${name}`);
  if (name !== 'express') return new (FastifyAdapter ?? NodeAdapter)({ trustProxy });
  const adapter = new ExpressAdapter();
  adapter.set('trust proxy', trustProxy);
  return adapter;
}
