import { Injectable } from '@nestjs/common';
import { Cache, Public, Query, Returns, Route, RouteBase } from 'nestjs-reroute';
import { Product, ProductFilter } from '../../shop/product.dto.js';
import { ProductsService } from '../../shop/products.service.js';

@Injectable()
@Public()
export class ProductsRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @Route({ summary: 'Search the products', timeout: '5s' })
  @Returns([Product])
  @Cache({ duration: '1m', shared: true, tags: ['products'] })
  get(@Query() filter: ProductFilter): Promise<Product[]> {
    return this.products.list(filter);
  }
}
