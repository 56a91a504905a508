import { Injectable } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt, IsObject, ValidateNested } from 'class-validator';
import { RerouteMetrics, Returns, Route, RouteBase } from 'nestjs-reroute';
import { Inbox, Message } from '../../../shop/inbox.js';
import { OrdersService } from '../../../shop/orders.service.js';

class Stats {
  @IsInt() orders!: number;
  @IsInt() revenue!: number;
  @ValidateNested() @Type(() => Message) messages!: Message[];
  @IsObject() calls!: object;
}

@Injectable()
export class StatsRoutes extends RouteBase {
  constructor(
    private readonly orders: OrdersService,
    private readonly inbox: Inbox,
    private readonly metrics: RerouteMetrics,
  ) {
    super();
  }

  @Route({ summary: 'Show sales, messages and timings' })
  @Returns(Stats)
  async get(): Promise<Stats> {
    return {
      ...(await this.orders.totals()),
      messages: await this.inbox.all(),
      calls: this.metrics.snapshot(),
    };
  }
}
