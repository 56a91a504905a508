import { Module } from '@nestjs/common';
import { Database } from './database.js';
import { Inbox } from './inbox.js';
import { OrdersService } from './orders.service.js';
import { ProductsService } from './products.service.js';

const services = [Database, Inbox, OrdersService, ProductsService];

@Module({ providers: services, exports: services })
export class ShopModule {}
