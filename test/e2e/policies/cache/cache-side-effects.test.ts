import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Param,
  Query,
  Req,
  Res,
  SerializeOptions,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { Exclude, Transform } from 'class-transformer';
import { Keyv } from 'keyv';
import { Cache } from 'nestjs-reroute';
import { map } from 'rxjs';
import { ADAPTERS, serve } from '../../../support/app.js';

class Status {
  static readonly Hidden = new Status();
}
class Member {
  status = Status.Hidden;
  @Exclude() password;
  @Transform(({ value, obj }) => (obj.status === Status.Hidden ? '***' : value)) mail =
    'a@example.com';
}
const watching = { intercept: (_, next) => next.handle() };
const enveloping = {
  intercept: (context, next) =>
    next.handle().pipe(map((data) => ({ data, total: context.getArgByIndex(0).total }))),
};
const aliasing = {
  canActivate(context) {
    const request = context.getArgByIndex(0);
    const who = request.headers['x-who'];
    request.params.id = who;
    Object.defineProperty(request, 'query', { value: { tenant: who } });
    context.getArgByIndex(1).header('link', `<${who}>`);
    return true;
  },
};
const shared = () => Cache({ duration: '1m', shared: true });

@Controller()
class Members {
  @Get('row')
  @shared()
  @UseInterceptors(ClassSerializerInterceptor, watching)
  @SerializeOptions({ type: Member })
  row() {
    return { password: 'hunter2' };
  }
  @Get('masked') @shared() @UseInterceptors(ClassSerializerInterceptor, watching) masked() {
    return new Member();
  }
  @Get('param/:id') @shared() @UseGuards(aliasing) param(@Param('id') id) {
    return id;
  }
  @Get('query') @shared() @UseGuards(aliasing) query(@Query('tenant') tenant) {
    return tenant;
  }
  @Get('link') @shared() @UseGuards(aliasing) link(@Res({ passthrough: true }) response) {
    response.header('link', `${response.getHeader('link')}, <next>`);
  }
  @Get('total') @shared() @UseInterceptors(enveloping) total(@Req() request) {
    request.total = 7;
  }
}

describe.each(ADAPTERS)('a cached route on %s', (adapter) => {
  it('keeps from the store what a serializer further out hides, and masks a hit alike', async () => {
    const held = new Map();
    const { get } = await serve(adapter, Members, {
      options: { cache: { stores: [new Keyv({ store: held })] } },
    });
    for (const path of ['/row', '/masked']) {
      const [miss, hit] = [await get(path), await get(path)];
      expect([hit.headers['x-cache'], hit.text]).toEqual(['HIT', miss.text]);
    }
    expect(JSON.stringify([...held])).not.toContain('hunter2');
  });

  it.each(['/param/me', '/query'])(
    'tells callers apart whose %s a guard has rewritten',
    async (path) => {
      const { get } = await serve(adapter, Members);
      const texts = [];
      for (const who of 'aba') texts.push((await get(path, { 'x-who': who })).text);
      expect(texts).toEqual([...'aba']);
    },
  );

  it('runs each time if the handler builds on a header, or writes to the request', async () => {
    const { get, logger } = await serve(adapter, Members);
    for (const who of 'ab') {
      expect((await get('/link', { 'x-who': who })).headers.link).toBe(`<${who}>, <next>`);
      expect((await get('/total')).body).toEqual({ total: 7 });
    }
    expect(logger.at('warn')).toHaveLength(2);
  });
});
