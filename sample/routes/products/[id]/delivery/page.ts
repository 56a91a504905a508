import { Injectable } from '@nestjs/common';
import { Path, RouteBase } from 'nestjs-reroute';
import { DeliveryService } from '../../../../shop/delivery.service.js';
import { ProductsService } from '../../../../shop/products.service.js';
import type { Quote } from '../../../../shop/supplier.js';

@Injectable()
export class DeliveryRoutes extends RouteBase {
  constructor(
    private readonly products: ProductsService,
    private readonly delivery: DeliveryService,
  ) {
    super();
  }

  async get(@Path('id', { type: 'int', gt: 0 }) id: number): Promise<Quote> {
    await this.products.find(id);
    return this.delivery.quote(id);
  }
}
