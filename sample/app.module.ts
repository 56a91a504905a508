import { Module } from '@nestjs/common';
import { apiKey, RerouteModule } from 'nestjs-reroute';
import { AdminController } from './admin.controller.js';
import { OrdersController } from './orders.controller.js';
import { ProductsController } from './products.controller.js';
import { ShopModule } from './shop/shop.module.js';
import { USERS } from './users.js';

@Module({
  imports: [
    ShopModule,
    RerouteModule.forRoot({ auth: { authenticators: [apiKey({ keys: USERS })] } }),
  ],
  controllers: [AdminController, OrdersController, ProductsController],
})
export class AppModule {}
