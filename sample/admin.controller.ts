import { Controller, Get } from '@nestjs/common';
import { Route } from 'nestjs-reroute';
import { OrdersService } from './shop/orders.service.js';

@Controller('admin')
@Route({ auth: 'admin', rateLimit: { limit: '30/min', perIp: true } })
export class AdminController {
  constructor(private readonly orders: OrdersService) {}

  @Get('stats')
  stats(): Promise<object> {
    return this.orders.totals();
  }
}
