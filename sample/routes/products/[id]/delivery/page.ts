import { Injectable } from '@nestjs/common';
import { Path, Public, Returns, Route, RouteBase } from 'nestjs-reroute';
import { DeliveryService } from '../../../../shop/delivery.service.js';
import { ProductsService } from '../../../../shop/products.service.js';
import { Quote } from '../../../../shop/supplier.js';

@Injectable()
@Public()
export class DeliveryRoutes extends RouteBase {
  constructor(
    private readonly products: ProductsService,
    private readonly delivery: DeliveryService,
  ) {
    super();
  }

  @Route({ summary: 'Ask how long delivery takes' })
  @Returns(Quote, { errors: [404, 504] })
  async get(@Path('id', { type: 'int', gt: 0 }) id: number): Promise<Quote> {
    await this.products.find(id);
    return this.delivery.quote(id);
  }
}
