import { Controller, Get, Post } from '@nestjs/common';
import { Expose, Type } from 'class-transformer';
import { IsInt, ValidateNested } from 'class-validator';
import { Body, Cache, Path, RateLimit, RerouteModule, type RoutesOptions } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { createTestApp } from 'nestjs-reroute/testing';
import { strict as assert } from 'node:assert';

class Line {
  @IsInt()
  count!: number;
}

class Order {
  @Expose({ name: 'order_lines' })
  @ValidateNested()
  @Type(() => Line)
  lines!: Line[];
}

@Controller('orders')
class OrdersController {
  @Get(':id')
  @RateLimit('2/min')
  @Cache({ duration: '5m', shared: true })
  find(@Path('id') id: number) {
    return { id };
  }

  @Post()
  create(@Body() order: Order) {
    return { isLine: order.lines[0] instanceof Line };
  }
}

/** Uses all three entry points in one app. */
export async function check(routes: RoutesOptions['routes'], redis?: string): Promise<void> {
  const { fetch, close } = await createTestApp(
    { imports: [RerouteModule.forRoot({ routes, redis })], controllers: [OrdersController] },
    { setup: (app) => setupDocs(app) },
  );
  const order = (count: unknown) =>
    fetch('/orders', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ order_lines: [{ count }] }),
    });
  try {
    assert.equal(await (await fetch('/orders/7')).text(), '{"id":7}');
    assert.equal((await fetch('/orders/7')).headers.get('x-cache'), 'HIT');
    assert.equal((await fetch('/orders/7')).status, 429);
    assert.equal(await (await order(1)).text(), '{"isLine":true}');
    assert.match(await (await order('many')).text(), /count must be an integer/);
    assert.equal(await (await fetch('/hello?name=you')).text(), '{"hello":"you"}');
    const document = await (await fetch('/openapi.json')).text();
    for (const part of ['"/orders/{id}"', '"/hello"', '"order_lines"', '"429"']) {
      assert.ok(document.includes(part), `The document lacks ${part}.`);
    }
  } finally {
    await close();
  }
}
