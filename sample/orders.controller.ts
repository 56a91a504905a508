import { Controller, Get, Post } from '@nestjs/common';
import { IsInt, Max, Min } from 'class-validator';
import { Body, Cache, CacheEvict, CurrentUser, RateLimit, Requires } from 'nestjs-reroute';
import { type Order, OrdersService } from './shop/orders.service.js';
import type { User } from './users.js';

class NewOrder {
  @IsInt() @Min(1) @Max(2 ** 31 - 1) productId!: number;
  @IsInt() @Min(1) @Max(100) quantity: number = 1;
}

/** An ordinary controller, beside the pages in `routes`. */
@Controller('orders')
@Requires()
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Get()
  @Cache({ duration: '1m', key: 'orders:{user.id}' })
  list(@CurrentUser() user: User): Promise<Order[]> {
    return this.orders.of(user.id);
  }

  @Post()
  @RateLimit('10/min', { key: ({ user }) => user?.id })
  @CacheEvict('orders:{user.id}', 'products')
  place(@CurrentUser() user: User, @Body() { productId, quantity }: NewOrder): Promise<Order> {
    return this.orders.place(user.id, productId, quantity);
  }
}
