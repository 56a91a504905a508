// Fastify without Nest, for scale.
import rateLimit from '@fastify/rate-limit';
import Fastify from 'fastify';
import { callerOf, HANDLERS, LIST, PASSWORD_HASH, ROWS } from './data.mjs';

const object = (properties) => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});

const [string, email] = [{ type: 'string' }, { type: 'string', format: 'email' }];
const user = object({ name: string, email, age: { type: 'integer', minimum: 0 } });
const address = object({ street: string, city: string, postcode: string });
const line = object({
  sku: string,
  name: { type: 'string', maxLength: 100 },
  quantity: { type: 'integer', minimum: 1 },
  price: { type: 'number', minimum: 0 },
});
const order = object({ email, address, lines: { type: 'array', items: line } });
const member = object({
  id: { type: 'integer' },
  name: string,
  email,
  active: { type: 'boolean' },
  address,
});

const withHash = (row) => ({ ...row, passwordHash: PASSWORD_HASH });
const post = (app, options, handler) =>
  app.post('/', options, (request, reply) => void reply.code(201).send(handler(request.body)));
const limitPerIp = (app, redis) =>
  app.register(rateLimit, { max: 1000, timeWindow: 60_000, cache: 100_000, redis });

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
  dto: (app) => post(app, { schema: { body: user } }, HANDLERS.dto),
  order: (app) => post(app, { schema: { body: order } }, HANDLERS.order),
  entities(app) {
    const rows = ROWS.map(withHash);
    app.get('/', { schema: { response: { 200: { type: 'array', items: member } } } }, () => rows);
  },
  async cached(app) {
    const text = JSON.stringify(LIST);
    await limitPerIp(app);
    app.get('/', (_, reply) => void reply.type('application/json').send(text));
  },
  async hot(app) {
    // It is fast enough to use up a million.
    await app.register(rateLimit, { max: 10_000_000, timeWindow: 3_600_000 });
    ROUTES.bare(app);
  },
  async everything(app) {
    await limitPerIp(app);
    const options = {
      schema: { body: user, response: { 201: member } },
      onRequest(request, reply, done) {
        if (callerOf(request.headers)?.roles.includes('member')) done();
        else reply.code(401).send();
      },
    };
    post(app, options, (body) => withHash(HANDLERS.everything(body)));
  },
  async redis(app, url) {
    const { Redis } = await import('ioredis');
    const redis = new Redis(url);
    await redis.set('list', JSON.stringify(LIST));
    await limitPerIp(app, redis);
    app.get('/', (_, reply) => (reply.type('application/json'), redis.get('list')));
  },
};

export default async function plain({ name, redis, trustProxy }) {
  if (!(name in ROUTES)) return { lacks: name };
  const app = Fastify({ trustProxy });
  await ROUTES[name](app, redis);
  await app.listen({ port: 0, host: '127.0.0.1' });
  return { server: app.server };
}
