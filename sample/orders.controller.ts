import { Controller, Get, Post } from '@nestjs/common';
import {
  Body,
  Cache,
  CacheEvict,
  CurrentUser,
  Idempotent,
  RateLimit,
  Returns,
  Route,
} from 'nestjs-reroute';
import { NewOrder, Order } from './shop/order.dto.js';
import { OrdersService } from './shop/orders.service.js';
import type { User } from './users.js';

/** An ordinary controller, beside the pages in `routes`. The module's defaults ask for a key. */
@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Get()
  @Route({ summary: 'List your orders' })
  @Returns([Order])
  @Cache({ duration: '1m', key: 'orders:{user.id}' })
  list(@CurrentUser() user: User): Promise<Order[]> {
    return this.orders.of(user.id);
  }

  @Post()
  @Route({ summary: 'Place an order' })
  @Returns(Order, { errors: [404, 409] })
  @RateLimit('10/min', { key: ({ user }) => user?.id })
  @Idempotent()
  @RateLimit('1000/month', { name: 'orders', perUser: true, count: 'successes' })
  @CacheEvict('orders:{user.id}', 'products')
  place(@CurrentUser() user: User, @Body() { productId, quantity }: NewOrder): Promise<Order> {
    return this.orders.place(user.id, productId, quantity);
  }
}
