import { execSync } from 'node:child_process';
import { client } from '../support/client.js';
import { launch } from '../support/process.js';

const CUSTOMER = { 'x-api-key': 'customer-key' };
const ADMIN = { 'x-api-key': 'admin-key' };

let shop;
beforeAll(async () => void (shop = await launch(['sample/dist/main.js'])));
afterAll(() => shop.stop());

it('prints commands that show a cache hit, a 429 and a 401', () => {
  const commands = shop.output().match(/^ {2}(curl|for) .*$/gm);
  const said = commands.map((command) => execSync(command).toString()).join('\n');
  expect(said).toMatch(/x-cache: MISS\s+x-cache: HIT/i);
  expect(said).toMatch(/(200\n){5}429/);
  expect(said).toContain('"error_code":"UNAUTHORIZED"');
});

it('takes an order, and shows it in the lists that were cached', async () => {
  const { get, post } = client(shop.port);
  const stock = async () => (await get('/products')).body[0].stock;
  const before = await stock();
  expect((await get('/orders', CUSTOMER)).body).toEqual([]);
  expect((await post('/orders', { productId: 1, quantity: 1 }, CUSTOMER)).status).toBe(201);
  expect((await post('/orders', { productId: 2, quantity: 1 }, CUSTOMER)).body.error_code).toBe(
    'OUT_OF_STOCK',
  );
  expect((await get('/orders', CUSTOMER)).body).toMatchObject([{ productId: 1, total: 3900 }]);
  expect((await get('/orders', ADMIN)).body).toEqual([]);
  expect(await stock()).toBe(before - 1);
  expect((await get('/admin/stats', ADMIN)).body).toMatchObject({ orders: 1, revenue: 3900 });
});
