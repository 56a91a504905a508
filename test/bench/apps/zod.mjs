// The rules of dtos.mjs, as schemas.
import { z } from 'zod';

const address = z.object({ street: z.string(), city: z.string(), postcode: z.string() });
const line = z.object({
  sku: z.string(),
  name: z.string().max(100),
  quantity: z.int().min(1),
  price: z.number().min(0),
});

export const user = z.object({ name: z.string(), email: z.email(), age: z.int().min(0) });
export const order = z.object({ email: z.email(), address, lines: z.array(line) });
export const members = z.array(
  z.object({ id: z.int(), name: z.string(), email: z.email(), active: z.boolean(), address }),
);
