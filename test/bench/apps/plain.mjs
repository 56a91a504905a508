// Fastify without Nest, for scale.
import rateLimit from '@fastify/rate-limit';
import Fastify from 'fastify';
import { Redis } from 'ioredis';
import { HANDLERS, LIST } from '../scenarios.mjs';

const object = (properties) => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});

const ROUTES = {
  bare: (app) => app.get('/', HANDLERS.bare),
  params(app) {
    const querystring = object({
      page: { type: 'integer', minimum: 1 },
      limit: { type: 'integer', minimum: 1, maximum: 100 },
      q: { type: 'string', maxLength: 50 },
    });
    const schema = { params: object({ id: { type: 'integer' } }), querystring };
    app.get('/:id', { schema }, ({ params, query }) =>
      HANDLERS.params(params.id, query.page, query.limit, query.q),
    );
  },
  dto(app) {
    const body = object({
      name: { type: 'string' },
      email: { type: 'string', format: 'email' },
      age: { type: 'integer', minimum: 0 },
    });
    app.post('/', { schema: { body } }, (request, reply) =>
      reply.code(201).send(HANDLERS.dto(request.body)),
    );
  },
  async cached(app, url) {
    const redis = url && new Redis(url);
    const text = JSON.stringify(LIST);
    await redis?.set('list', text);
    await app.register(rateLimit, { max: 1000, timeWindow: 60_000, cache: 100_000, redis });
    app.get(
      '/',
      async (_, reply) => (reply.type('application/json'), redis ? redis.get('list') : text),
    );
  },
  async hot(app) {
    // It is fast enough to use up a million.
    await app.register(rateLimit, { max: 10_000_000, timeWindow: 3_600_000 });
    ROUTES.bare(app);
  },
};

export default async function plain(scenario, redis, trustProxy) {
  const app = Fastify({ trustProxy });
  await ROUTES[scenario](app, redis);
  return app.listen({ port: 0, host: '127.0.0.1' });
}
