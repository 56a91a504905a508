import { Controller, Get, Module, UnauthorizedException } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RerouteModule } from 'nestjs-reroute';
import { adapterFor } from '../../support/adapters.mjs';
import { ADAPTERS, recordingLogger } from '../../support/app.js';
import { client } from '../../support/client.js';
import { prometheus } from '../../support/telemetry.js';

@Controller()
class Cats {
  @Get('cats') list() {}
}

function throwing() {
  throw new UnauthorizedException();
}

function answering(_request, response) {
  response.statusCode = 401;
  response.end();
}

const PLACES = {
  'the root module': { inModule: true },
  'the root module, under a global prefix': { inModule: true, prefix: '/api' },
  'app.use()': {},
  'app.use(), with CORS': { cors: true },
  'the root module, with CORS': { inModule: true, cors: true },
};

describe.each(ADAPTERS)('a request that middleware turns away on %s', (adapter) => {
  it.each(Object.keys(PLACES))('is logged and counted: %s', async (place) => {
    const { inModule, prefix = '', cors } = PLACES[place];
    const { series } = await prometheus();
    const logger = recordingLogger();
    const middleware = (request, response) =>
      (request.headers['x-throw'] ? throwing : answering)(request, response);
    @Module({
      imports: [RerouteModule.forRoot({ logger, logRequests: 'failures', telemetry: true })],
      controllers: [Cats],
    })
    class Root {
      configure(consumer) {
        if (inModule) consumer.apply(middleware).forRoutes('{*rest}');
      }
    }
    const app = await NestFactory.create(Root, await adapterFor(adapter), {
      logger: false,
      abortOnError: false,
      forceCloseConnections: true,
    });
    onTestFinished(() => app.close());
    if (prefix) app.setGlobalPrefix(prefix);
    if (cors) app.enableCors();
    if (!inModule) app.use(middleware);
    await app.listen(0, '127.0.0.1');

    const { statuses } = client(app.getHttpServer().address().port);
    const path = `${prefix}/cats`;
    expect(await statuses(path, [path, { 'x-throw': '1' }])).toEqual([401, 401]);
    expect({
      counted: Object.values(await series('reroute_request_duration_count')),
      logged: logger.lines.map(({ message }) => message.status),
    }).toEqual({ counted: [2], logged: [401, 401] });
  });
});
