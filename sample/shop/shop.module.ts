import { Module } from '@nestjs/common';
import { Database } from './database.js';
import { DeliveryService } from './delivery.service.js';
import { Inbox } from './inbox.js';
import { OrdersService } from './orders.service.js';
import { ProductsService } from './products.service.js';
import { FlakySupplier } from './supplier.js';

const services = [Database, DeliveryService, Inbox, OrdersService, ProductsService];

@Module({ providers: [...services, FlakySupplier], exports: services })
export class ShopModule {}
