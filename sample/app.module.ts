import { Module } from '@nestjs/common';
import { apiKey, RerouteModule } from 'nestjs-reroute';
import { OrdersController } from './orders.controller.js';
import { ShopModule } from './shop/shop.module.js';
import { UsageController } from './usage.controller.js';
import { USERS } from './users.js';

@Module({
  imports: [
    ShopModule,
    RerouteModule.forRoot({
      strict: true,
      routes: new URL('./routes', import.meta.url),
      imports: [ShopModule],
      redis: process.env.REDIS_URL || undefined,
      telemetry: Boolean(process.env.METRICS_PORT),
      auth: { authenticators: [apiKey({ keys: USERS })] },
      // A route is closed unless it says @Public().
      defaults: { auth: true, rateLimit: { limit: '300/min', perIp: true } },
    }),
  ],
  controllers: [OrdersController, UsageController],
})
export class AppModule {}
