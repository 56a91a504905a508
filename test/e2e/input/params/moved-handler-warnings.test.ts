import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Post,
  SerializeOptions,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { IsInt } from 'class-validator';
import { Body, Cache, Ctx, Returns } from 'nestjs-reroute';
import { inspect } from 'node:util';
import { ADAPTERS, serve } from '../../../support/app.js';

class Row {
  @IsInt() id: number;
}

describe.each(ADAPTERS)('a moved handler on %s', (adapter) => {
  it("is warned of the serializer's options that @Returns passes over", async () => {
    @Controller()
    @UseInterceptors(ClassSerializerInterceptor)
    class Rows {
      @Get('a') @Returns(Row) @SerializeOptions({ excludePrefixes: ['_'] }) a() {}
      @Get('b') @Returns(Row) b() {}
    }
    const { logger } = await serve(adapter, Rows);
    expect(logger.at('warn')).toEqual([expect.stringMatching(/^Rows.a: .*excludePrefixes/)]);
  });

  it('is warned that forbidNonWhitelisted does not reach our @Body()', async () => {
    @Controller()
    class Rows {
      @Post('a') a(@Body() row: Row) {
        return row;
      }
      @Post('b') b(@Body({ unknownFields: 'strip' }) row: Row) {
        return row;
      }
    }
    const pipe = new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true });
    const { logger } = await serve(adapter, Rows, {
      configure: (app) => void app.useGlobalPipes(pipe),
    });
    expect(logger.at('warn')).toEqual([expect.stringMatching(/^Rows.a: .*unknownFields/)]);
  });

  it('is warned once that a user with no id is never cached', async () => {
    @Controller()
    class Me {
      @Get() @Cache('1m') get() {}
    }
    const options = { auth: { authenticators: [() => ({ userId: 1 })] } };
    const { statuses, logger } = await serve(adapter, Me, { options });
    expect(await statuses('/', '/')).toEqual([200, 200]);
    expect(logger.at('warn')).toEqual([expect.stringMatching(/^Me.get: .*auth.getId/)]);
  });

  it('can log its context without a credential', async () => {
    @Controller()
    class Me {
      @Get('me') get(@Ctx() context) {
        return [JSON.parse(JSON.stringify(context)), inspect(context)];
      }
    }
    const { get } = await serve(adapter, Me);
    expect((await get('/me?token=secret', { authorization: 'Bearer secret' })).body).toEqual([
      { method: 'GET', path: '/me', ip: '127.0.0.1' },
      '[RequestContext GET /me]',
    ]);
  });
});
