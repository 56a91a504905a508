import { Controller, Get, Module, RequestMethod } from '@nestjs/common';
import { trace } from '@opentelemetry/api';
import { ADAPTERS, serve, until } from '../../support/app.js';
import { prometheus, tracing } from '../../support/telemetry.js';

@Controller()
class Items {
  @Get('items/:id') item() {}
  @Get('named') named() {
    trace.getActiveSpan().updateName('own name');
  }
}

function middleware(request, response, next) {
  if (!request.headers['x-refuse']) return next();
  response.statusCode = 401;
  response.end();
}

describe.each(ADAPTERS)('telemetry on %s', (adapter) => {
  async function start(imports = []) {
    const { series } = await prometheus();
    const { instrument, spans } = tracing();
    const options = { telemetry: true, logRequests: true };
    const server = await serve(adapter, Items, { options, imports, configure: instrument });
    async function names(count) {
      await until(() => spans().length === count);
      return spans().map(({ name }) => name);
    }
    return { ...server, series, names };
  }

  it(`names the server's span for its route, unless the app has named it`, async () => {
    const { statuses, names } = await start();
    await statuses('/items/7', '/named', '/unknown');
    expect(await names(3)).toEqual(['GET /items/:id', 'own name', 'GET']);
  });

  it.each(['ALL', 'GET'])(
    'does not take wildcard middleware for %s for the route',
    async (verb) => {
      @Module({})
      class Wildcard {
        configure(consumer) {
          consumer.apply(middleware).forRoutes({ path: '{*rest}', method: RequestMethod[verb] });
        }
      }
      const { statuses, names, series, logger } = await start([Wildcard]);
      expect(await statuses('/items/7', '/unknown', ['/other', { 'x-refuse': '1' }])).toEqual([
        200, 404, 401,
      ]);
      expect(await names(3)).toEqual(['GET /items/:id', 'GET', 'GET']);
      expect(logger.at('log').map(({ route }) => route)).toEqual([
        '/items/:id',
        undefined,
        undefined,
      ]);
      expect(Object.keys(await series('reroute_request_duration_count')).join()).not.toContain(
        'rest',
      );
    },
  );
});
