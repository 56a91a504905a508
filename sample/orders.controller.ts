import { Body, Controller, Get, ParseIntPipe, Post } from '@nestjs/common';
import { Cache, CacheEvict, CurrentUser, RateLimit, Requires } from 'nestjs-reroute';
import { type Order, OrdersService } from './shop/orders.service.js';
import type { User } from './users.js';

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
  place(
    @CurrentUser() user: User,
    @Body('productId', ParseIntPipe) productId: number,
  ): Promise<Order> {
    return this.orders.place(user.id, productId, 1);
  }
}
