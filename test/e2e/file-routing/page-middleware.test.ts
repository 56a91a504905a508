import { Module, RequestMethod } from '@nestjs/common';
import { ADAPTERS } from '../../support/app.js';
import { page, servePages } from '../../support/pages.js';

const count = (_, response, next) => {
  response.setHeader('x-runs', Number(response.getHeader('x-runs') ?? 0) + 1);
  next();
};

describe.each(ADAPTERS)(`middleware for a page's path on %s`, (adapter) => {
  it.each([
    ['büro', '/b%C3%BCro'],
    ['büro', '/b%c3%bcro'],
    ['my files', '/my%20files'],
    ['büro/*rest', '/b%C3%BCro/7'],
    [{ path: 'büro/:id', method: RequestMethod.GET }, '/b%C3%BCro/7'],
    ['plain{/büro}', '/plain'],
  ])('%j runs once for %s', async (route, url) => {
    @Module({})
    class Guarded {
      configure(consumer) {
        consumer.apply(count).forRoutes(route);
      }
    }
    const folders = ['büro', 'büro/[id]', 'my files', 'plain', 'other'];
    const files = Object.fromEntries(folders.map((name) => [`${name}/page.ts`, page(name)]));
    const { get } = await servePages(adapter, files, { imports: [Guarded] });
    const { status, headers } = await get(url);
    expect([status, headers['x-runs']]).toEqual([200, '1']);
    expect((await get('/other')).headers['x-runs']).toBeUndefined();
  });
});
