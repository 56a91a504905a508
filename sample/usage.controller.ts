import { Controller, Get } from '@nestjs/common';
import { IsInt, IsString } from 'class-validator';
import { CurrentUser, RerouteLimits, Returns, Route } from 'nestjs-reroute';
import type { User } from './users.js';

export class OrderQuota {
  @IsString() rate!: string;
  @IsInt() limit!: number;
  @IsInt() remaining!: number;
  /** Seconds until the quota starts again. */
  @IsInt() reset!: number;
}

@Controller('usage')
export class UsageController {
  constructor(private readonly limits: RerouteLimits) {}

  @Get()
  @Route({ summary: 'See how many orders you have left this month' })
  @Returns(OrderQuota)
  orders(@CurrentUser() user: User): Promise<OrderQuota> {
    return this.limits.peek('orders', user.id);
  }
}
