import { Injectable } from '@nestjs/common';
import { RerouteMetrics, RouteBase } from 'nestjs-reroute';
import { Inbox } from '../../../shop/inbox.js';
import { OrdersService } from '../../../shop/orders.service.js';

@Injectable()
export class StatsRoutes extends RouteBase {
  constructor(
    private readonly orders: OrdersService,
    private readonly inbox: Inbox,
    private readonly metrics: RerouteMetrics,
  ) {
    super();
  }

  async get(): Promise<object> {
    return {
      ...(await this.orders.totals()),
      messages: await this.inbox.all(),
      calls: this.metrics.snapshot(),
    };
  }
}
