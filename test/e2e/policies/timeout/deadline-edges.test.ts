import {
  Controller,
  Get,
  Injectable,
  Body as NestBody,
  Post,
  Res,
  UploadedFile,
  UseInterceptors,
} from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import { IsArray, IsString } from 'class-validator';
import { Body, File, reply, Retry, Timeout, Upload } from 'nestjs-reroute';
import { once } from 'node:events';
import { ADAPTERS, gate, serve } from '../../../support/app.js';
import { nothing } from '../../../support/boot.js';
import { A, auth } from '../../../support/users.js';

const forever = () => new Promise(() => {});

describe('the status at a deadline', () => {
  @Injectable()
  class Payments {
    @Timeout('20ms') async charge() {
      await forever();
    }
  }
  @Controller()
  class Orders {
    constructor(private readonly payments: Payments) {}
    @Post('own') @Timeout('20ms') own() {
      return forever();
    }
    @Post('default') byDefault() {
      return forever();
    }
    @Post('provider') provider() {
      return this.payments.charge();
    }
    @Post('408') @Timeout('20ms', { status: 408 }) chosen() {
      return forever();
    }
    @Post('503') @Timeout({ duration: '20ms', status: 503 }) other() {
      return forever();
    }
  }
  const BROWSER = 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0 Safari/537.36';

  async function statusFor(agent, path) {
    const defaults = path === '/default' ? { timeout: '20ms' } : {};
    const { post } = await serve('express', Orders, {
      providers: [Payments],
      options: { defaults },
    });
    const { status, body } = await post(path, {}, agent && { 'user-agent': agent });
    expect(body.status).toBe(status);
    return status;
  }

  describe.each([
    ["a route's @Timeout", '/own'],
    ["the module's default", '/default'],
    ["a provider's @Timeout", '/provider'],
  ])('from %s', (_, path) => {
    it('is 504 for a browser, which would repeat the request after a 408', async () => {
      expect(await statusFor(BROWSER, path)).toBe(504);
    });

    it('stays 408 for other clients', async () => {
      for (const agent of [undefined, 'curl/8.5.0', 'crawler (like Mozilla/5.0)']) {
        expect(await statusFor(agent, path)).toBe(408);
      }
    });
  });

  it.each([408, 503])('is %i for a browser too when the route says so', async (status) => {
    expect(await statusFor(BROWSER, `/${status}`)).toBe(status);
  });
});

describe.each(ADAPTERS)('a deadline and @Res() on %s', (adapter) => {
  describe.each(['@Timeout', 'the default'])('with %s', (source) => {
    async function start() {
      const [begun, rest] = [gate(), gate()];
      @Controller()
      @(source === '@Timeout' ? Timeout('50ms') : nothing)
      class Exports {
        @Get('stream') async stream(@Res() response) {
          const raw = response.raw ?? response;
          raw.write('first,');
          begun.open();
          await rest.opened;
          raw.end('last');
        }
        @Get('silent') silent(@Res() _response) {
          return forever();
        }
      }
      const defaults = source === '@Timeout' ? {} : { timeout: '50ms' };
      return { ...(await serve(adapter, Exports, { options: { defaults } })), begun, rest };
    }

    it('lets a stream that has begun finish, and still answers for one that has not', async () => {
      const { get, begun, rest, logger } = await start();
      const streaming = get('/stream');
      await begun.opened;
      // This request started later, so the stream's deadline has passed when it is answered.
      expect((await get('/silent')).status).toBe(408);
      rest.open();
      expect(await streaming).toMatchObject({ status: 200, text: 'first,last' });
      expect(logger.at('error')).toEqual([]);
    });
  });
});

describe.each(ADAPTERS)('a deadline and a slow upload on %s', (adapter) => {
  @Controller()
  class Photos {
    @Post('default') byDefault(@File('photo') photo: Upload) {
      return { size: photo.size };
    }
    @Post('hangs') hangs(@File('photo') _photo: Upload) {
      return forever();
    }
    @Post('own') @Timeout('50ms') own(@File('photo') photo: Upload) {
      return { size: photo.size };
    }
    @Post('multer') @UseInterceptors(FileInterceptor('photo')) multer(@UploadedFile() photo) {
      return { size: photo.size };
    }
    @Get('clock') clock() {
      return forever();
    }
  }

  /** Sends the first half of a file. `finish` sends the rest once the default deadline has passed. */
  async function begin(path) {
    const { app, open, get } = await serve(adapter, Photos, {
      options: { defaults: { timeout: '300ms' } },
    });
    const arrived = once(app.getHttpServer(), 'request');
    const { request, response } = open('POST', path, {
      'content-type': 'multipart/form-data; boundary=edge',
    });
    request.write(
      '--edge\r\nContent-Disposition: form-data; name="photo"; filename="a.png"\r\n\r\n12345',
    );
    await arrived;
    async function finish() {
      expect((await get('/clock')).status).toBe(408);
      request.end('67890\r\n--edge--\r\n');
      return response;
    }
    return { response, finish };
  }

  it("does not count the upload's time toward a default deadline", async () => {
    const { finish } = await begin('/default');
    expect(await finish()).toMatchObject({ status: 201, body: { size: 10 } });
  });

  it.runIf(adapter === 'express')("does not count it under Nest's FileInterceptor", async () => {
    const { finish } = await begin('/multer');
    expect(await finish()).toMatchObject({ status: 201, body: { size: 10 } });
  });

  it('holds the handler to the default deadline after the upload', async () => {
    const { finish } = await begin('/hangs');
    expect((await finish()).status).toBe(408);
  });

  it("counts the upload's time toward the route's own @Timeout", async () => {
    const { response } = await begin('/own');
    expect((await response).status).toBe(408);
  });
});

describe.each(ADAPTERS)('@Retry on %s', (adapter) => {
  class Order {
    @IsString() note: string;
    @IsArray() items: any[];
  }

  @Controller()
  @Retry({ attempts: 3, delay: '1ms', unsafe: true })
  class Orders {
    seen = [];
    @Post('our-dto') ourDto(@Body() order: Order) {
      this.attempt(order.items, order);
    }
    @Post('our-object') ourObject(@Body({ type: 'object' }) order: Record<string, any>) {
      this.attempt(order.items, order);
    }
    @Post('nest-body') nestBody(@NestBody() order) {
      this.attempt(order.items, order);
    }
    @Post('nest-field') nestField(@NestBody('items') items, @NestBody('note') note) {
      this.attempt(items, { note });
    }

    /** Changes its input at every depth, and fails twice. */
    private attempt(items, order) {
      this.seen.push(structuredClone({ note: order.note, items }));
      delete order.note;
      items[0].count++;
      items.pop();
      if (this.seen.length < 3) throw new Error('busy');
    }
  }

  it.each([
    ['our @Body() with a DTO', '/our-dto'],
    ['our @Body() with a plain object', '/our-object'],
    ["Nest's @Body()", '/nest-body'],
    ["Nest's @Body('items')", '/nest-field'],
  ])('gives each attempt the body as it was sent, through %s', async (_, path) => {
    const { app, post } = await serve(adapter, Orders);
    const sent = { note: 'gift', items: [{ count: 1 }, { count: 2 }, { count: 3 }] };
    expect((await post(path, sent)).status).toBe(201);
    expect(app.get(Orders).seen).toEqual([sent, sent, sent]);
  });
});

describe.each(ADAPTERS)("reply() on %s, on a route with only the module's defaults", (adapter) => {
  it.each([
    ['timeout', '5s'],
    ['auth', true],
    ['rateLimit', { limit: '9/min', perIp: true }],
    ['log', true],
  ])('sends its status, headers and body under a default %s', async (name, value) => {
    @Controller()
    class Jobs {
      @Post() create() {
        return reply({ id: 7 }, 202, { Location: '/jobs/7' });
      }
      @Get() async find() {
        return reply({ found: false }, 404);
      }
    }
    const { post, get, logger } = await serve(adapter, Jobs, {
      options: { auth, defaults: { [name]: value } },
    });
    expect(await post('/', {}, A)).toMatchObject({
      status: 202,
      headers: { location: '/jobs/7' },
      body: { id: 7 },
    });
    expect(await get('/', A)).toMatchObject({ status: 404, body: { found: false } });
    expect(logger.at('error')).toEqual([]);
  });
});
