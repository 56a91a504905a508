// What the handlers do and return, alike on every server.
import { TOKEN } from '../scenarios.mjs';

export const LIST = Array.from({ length: 128 }, (_, id) => ({
  id,
  name: `Product number ${id}`,
  price: 100 + id * 7,
  inStock: id % 3 > 0,
  tags: ['kitchen', 'sale'],
  sku: `SKU-${100_000 + id}-EU-01`,
}));

/** The entities as a client must get them. */
export const ROWS = Array.from({ length: 100 }, (_, id) => ({
  id,
  name: `Member number ${id}`,
  email: `member${id}@example.com`,
  active: id % 3 > 0,
  address: { street: `${id} High Street`, city: 'Leeds', postcode: 'LS1 1AA' },
}));

export const pageOf = (all) => ({ items: all.slice(0, 20), total: all.length });

export const PASSWORD_HASH = 'x'.repeat(60);

export const callerOf = ({ authorization }) =>
  authorization === TOKEN ? { id: 1, roles: ['member'] } : undefined;

export const HANDLERS = {
  bare: () => ({ hello: 'world' }),
  params: (id, page, limit, q) => ({ id, page, limit, q }),
  dto: ({ name, email, age }) => ({ name, email, age }),
  order: ({ email, address, lines }) => ({
    email,
    city: address.city,
    total: lines.reduce((sum, line) => sum + line.quantity * line.price, 0),
  }),
  cached: () => LIST,
  everything: ({ name, email }) => ({ id: 1, name, email, active: true, address: ROWS[0].address }),
};
