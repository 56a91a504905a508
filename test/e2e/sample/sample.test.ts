import SwaggerParser from '@apidevtools/swagger-parser';
import { execSync, spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import openapiTS, { astToString } from 'openapi-typescript';
import { until } from '../../support/app.js';
import { client } from '../../support/client.js';
import { multipart } from '../../support/handler.js';
import { ownRedis } from '../../support/instances.js';
import { launch } from '../../support/process.js';
import { hasRedis } from '../../support/redis.mjs';
import { itemsIn } from '../../support/streams.js';

const CUSTOMER = { 'x-api-key': 'customer-key' };
const ADMIN = { 'x-api-key': 'admin-key' };

let shop;
beforeAll(
  async () => void (shop = await launch(['sample/dist/main.js'], { env: { REDIS_URL: '' } })),
);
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

it('places an order once when it is sent twice with one key', async () => {
  const { get, post } = client(shop.port);
  const headers = { ...CUSTOMER, 'idempotency-key': 'order-1' };
  const place = () => post('/orders', { productId: 1, quantity: 1 }, headers);
  const before = (await get('/orders', CUSTOMER)).body;
  const [first, again] = [await place(), await place()];
  expect([again.body, again.headers['idempotent-replayed']]).toEqual([first.body, 'true']);
  expect((await get('/orders', CUSTOMER)).body).toEqual([...before, first.body]);
});

it('searches, and lets an admin add a product with an image', async () => {
  const { get, post, send } = client(shop.port);
  expect((await get('/products?categories=kitchen&inStock=false')).body).toMatchObject([
    { name: 'Teapot' },
  ]);
  const mug = { name: 'Mug', category: 'kitchen', price: 900 };
  const { id } = (await post('/admin/products', mug, ADMIN)).body;
  expect([
    (await post('/admin/products', mug, ADMIN)).status,
    (await post('/admin/products', mug, CUSTOMER)).status,
  ]).toEqual([409, 403]);
  await send('PATCH', `/admin/products/${id}`, { price: 950 }, ADMIN);
  expect((await get('/products?q=MUG')).body).toEqual([{ ...mug, id, price: 950, stock: 0 }]);
  const form = multipart(['image', new File(['png'], 'mug.png', { type: 'image/png' })]);
  const { url } = (await send('PUT', `/admin/products/${id}/image`, form, ADMIN)).body;
  expect(await get(url)).toMatchObject({ text: 'png', headers: { 'content-type': 'image/png' } });
});

it('gets a quote from the flaky supplier, and keeps it', async () => {
  const { get } = client(shop.port);
  const first = await get('/products/3/delivery');
  expect(first.body).toMatchObject({ productId: 3, deliveryDays: 5 });
  expect((await get('/products/3/delivery')).text).toBe(first.text);
});

it('has a valid document, from which a typed client compiles and calls it', async () => {
  const document = (await client(shop.port).get('/openapi.json')).body;
  await SwaggerParser.validate(structuredClone(document));
  const folder = mkdtempSync('node_modules/.client-');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(
    `${folder}/api.d.mts`,
    astToString(await openapiTS(document, { defaultNonNullable: false })),
  );
  copyFileSync('test/fixtures/typed-client.mts', `${folder}/client.mts`);
  const options = '--ignoreConfig --strict --skipLibCheck --module nodenext --types node';
  expect(
    spawnSync(`npx tsc ${options} ${folder}/client.mts`, { shell: true, encoding: 'utf8' }).stdout,
  ).toBe('');
  const output = execSync(`node ${folder}/client.mjs http://127.0.0.1:${shop.port}`).toString();
  expect(JSON.parse(output)).toEqual([200, 201, 422, 'price']);
}, 60_000);

it('has a page and two statuses that a typed client tells apart, and a stream', async () => {
  const url = `http://127.0.0.1:${shop.port}`;
  const document = (await client(shop.port).get('/openapi.json')).body;
  const folder = mkdtempSync('node_modules/.client-');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(`${folder}/api.d.mts`, astToString(await openapiTS(document)));
  copyFileSync('test/fixtures/pages-client.mts', `${folder}/client.mts`);
  const options = '--ignoreConfig --strict --skipLibCheck --module nodenext --types node';
  expect(
    spawnSync(`npx tsc ${options} ${folder}/client.mts`, { shell: true, encoding: 'utf8' }).stdout,
  ).toBe('');
  const { names, total, answers } = JSON.parse(
    execSync(`node ${folder}/client.mjs ${url}`).toString(),
  );
  expect([names, answers]).toEqual([
    ['Teapot', 'Desk lamp'],
    [
      [200, 'Notebook'],
      [202, 860],
    ],
  ]);
  const products = itemsIn('sse', (await client(shop.port).get('/catalog/export')).text);
  expect([products.length, products[0].name]).toEqual([total, 'Kettle']);
}, 60_000);

it('shows the monthly quota, which only orders that succeed use up', async () => {
  const { get, post } = client(shop.port);
  const before = (await get('/usage', CUSTOMER)).body;
  expect(before).toMatchObject({ rate: '1000/month', limit: 1000 });
  await post('/orders', { productId: 999, quantity: 1 }, CUSTOMER);
  await post('/orders', { productId: 1, quantity: 1 }, CUSTOMER);
  expect((await get('/usage', CUSTOMER)).body.remaining).toBe(before.remaining - 1);
  expect((await get('/usage')).status).toBe(401);
});

it('takes a contact form', async () => {
  const { get, post } = client(shop.port);
  const message = { email: 'a@example.com', text: 'Grüße' };
  expect(
    (await post('/contact', new URLSearchParams(message), { 'accept-language': 'de' })).status,
  ).toBe(202);
  expect((await get('/admin/stats', ADMIN)).body.messages).toContainEqual({
    ...message,
    language: 'de',
  });
});

it.runIf(hasRedis)('uses REDIS_URL, and reports on it at /health', async () => {
  const redis = await ownRedis();
  const other = await launch(['sample/dist/main.js'], { env: { REDIS_URL: redis.url } });
  onTestFinished(() => other.stop());
  const { get } = client(other.port);
  await until(async () => (await get('/health')).body.status === 'healthy');
  await redis.stop();
  expect([(await get('/health')).body.status, (await get('/products')).status]).toEqual([
    'degraded',
    200,
  ]);
});
