import { Injectable } from '@nestjs/common';
import { IsInt } from 'class-validator';
import { Path, Public, Query, reply, Returns, Route, RouteBase } from 'nestjs-reroute';
import { Product } from '../../../../shop/product.dto.js';
import { ProductsService } from '../../../../shop/products.service.js';

class Backorder {
  @IsInt() missing!: number;
}

@Injectable()
@Public()
export class AvailabilityRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @Route({ summary: 'Ask whether a quantity is in stock' })
  @Returns(Product, { description: 'It is in stock', errors: [404] })
  @Returns(Backorder, { status: 202, description: 'Some must come from the supplier first' })
  async get(
    @Path('id', { type: 'int', gt: 0 }) id: number,
    @Query('quantity', { type: 'int', default: 1, gt: 0 }) quantity: number,
  ) {
    const product = await this.products.find(id);
    return product.stock >= quantity ? product : reply({ missing: quantity - product.stock }, 202);
  }
}
