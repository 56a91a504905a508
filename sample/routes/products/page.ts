import { Injectable } from '@nestjs/common';
import { Cache, Query, Route, RouteBase } from 'nestjs-reroute';
import { ProductFilter } from '../../shop/product.dto.js';
import { type Product, ProductsService } from '../../shop/products.service.js';

@Injectable()
export class ProductsRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @Route({ summary: 'Search the products', timeout: '5s' })
  @Cache({ duration: '1m', shared: true, tags: ['products'] })
  get(@Query() filter: ProductFilter): Promise<Product[]> {
    return this.products.list(filter);
  }
}
