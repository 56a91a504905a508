export function orderOf(count, { wrong = false } = {}) {
  const lines = Array.from({ length: count }, (_, index) => ({
    sku: `SKU-${100_000 + index}`,
    name: `Product number ${index}`,
    quantity: wrong ? 0 : 1 + (index % 5),
    price: 9.5 + (index % 100),
  }));
  const address = { street: '1 High Street', city: 'Leeds', postcode: 'LS1 1AA' };
  return JSON.stringify({ email: 'someone@example.com', address, lines });
}

const user = (age) => JSON.stringify({ name: 'Someone', email: 'someone@example.com', age });
const LIMITED = { 'x-ratelimit-limit': '1000' };
const CACHED = { path: '/', clients: 5000, shows: { ...LIMITED, 'x-cache': 'HIT' } };

export const TOKEN = 'Bearer bench';

/**
 * What is sent. Every server but the floor must refuse `wrong`, and ours and stock must answer with
 * the headers in `shows`. `clients` is how many addresses take turns. With `hasKeys`, each request has
 * a new `Idempotency-Key`.
 */
export const LOADS = {
  bare: { path: '/' },
  params: { path: '/7?page=2&limit=20&q=lamp', wrong: { path: '/7?page=0&limit=20&q=lamp' } },
  dto: { path: '/', body: user(36), wrong: { body: user(-1) } },
  order: { path: '/', body: orderOf(50), wrong: { body: orderOf(50, { wrong: true }) } },
  entities: { path: '/' },
  cached: CACHED,
  hot: { path: '/', shows: { 'x-ratelimit-limit': '1000000' } },
  everything: {
    path: '/',
    body: user(36),
    token: TOKEN,
    clients: 5000,
    shows: LIMITED,
    wrong: { token: 'Bearer other' },
  },
  observed: CACHED,
  page: { path: '/' },
  idempotent: { path: '/', body: user(36), hasKeys: true, wrong: { body: user(-1) } },
  concurrency: { path: '/', clients: 5000 },
  redis: CACHED,
  'redis-observed': CACHED,
};

/**
 * A scenario runs the load of its own name, or the one in `like`. Those with one load are measured
 * together, against the same other servers.
 */
export const SCENARIOS = {
  bare: { title: 'No policy' },
  file: { title: 'No policy, as a file route', like: 'bare' },
  telemetry: { title: 'No policy, with telemetry', like: 'bare' },
  params: { title: 'Four parameters' },
  dto: { title: 'A three-field DTO' },
  'dto-pipe': { title: 'The three fields, by `DtoPipe`', like: 'dto' },
  'dto-zod': { title: 'The three fields, by Zod', like: 'dto' },
  order: { title: 'An order with 50 nested lines' },
  'order-zod': { title: 'The order, by Zod', like: 'order' },
  entities: { title: '100 entities with a hidden field' },
  'entities-zod': { title: 'The entities, by Zod', like: 'entities' },
  page: { title: 'A page of 20 entities' },
  cached: { title: 'A per-IP limit and a 15 KB cache hit' },
  observed: { title: 'The limit and the hit, behind an interceptor' },
  'observed-returns': { title: 'The same, with `@Returns`', like: 'observed' },
  observers: { title: 'The same, with `cache.observers`', like: 'observed' },
  hot: { title: 'One busy key' },
  idempotent: { title: 'The DTO under `@Idempotent`, a new key each time' },
  concurrency: { title: '`@Concurrency` for each address' },
  everything: { title: 'Everything on' },
  redis: { title: 'The limit and the cache hit, on Redis' },
  'redis-observed': { title: 'The same, behind an interceptor' },
  'redis-returns': { title: 'The same, with `@Returns`', like: 'redis-observed' },
  'redis-observers': { title: 'The same, with `cache.observers`', like: 'redis-observed' },
};

export const loadOf = (name) => SCENARIOS[name].like ?? name;

export const isOnRedis = (name) => name.startsWith('redis');
