const USER = JSON.stringify({ name: 'Someone', email: 'someone@example.com', age: 36 });

/** `like` names the scenario whose code the other servers run. `target` is over stock, on Fastify. */
export const SCENARIOS = {
  bare: { title: 'A route with no policy', path: '/', target: 0.97 },
  file: { title: 'The same as a file route', path: '/', like: 'bare', target: 0.9 },
  params: {
    title: 'A path integer and three query parameters',
    path: '/7?page=2&limit=20&q=lamp',
    target: 1.25,
  },
  dto: { title: 'A three-field body, by a DTO', path: '/', body: USER, target: 1 },
  zod: { title: 'The same, by a Zod schema', path: '/', body: USER, like: 'dto', target: 1.25 },
  cached: {
    title: 'A per-IP limit and a cached 15 KB list',
    path: '/',
    clients: 5000,
    target: 1.6,
  },
  hot: { title: 'One key at 1,000,000 an hour', path: '/', target: 5 },
  redis: {
    title: 'The limited and cached list, on Redis',
    path: '/',
    clients: 5000,
    like: 'cached',
    target: 1.3,
  },
};

export const LIST = Array.from({ length: 128 }, (_, id) => ({
  id,
  name: `Product number ${id}`,
  price: 100 + id * 7,
  inStock: id % 3 > 0,
  tags: ['kitchen', 'sale'],
  sku: `SKU-${100_000 + id}-EU-01`,
}));

export const HANDLERS = {
  bare: () => ({ hello: 'world' }),
  params: (id, page, limit, q) => ({ id, page, limit, q }),
  dto: ({ name, email, age }) => ({ name, email, age }),
  cached: () => LIST,
};
