import { Injectable } from '@nestjs/common';
import { GenericType, Public, Query, Returns, Route, RouteBase } from 'nestjs-reroute';
import { Page } from '../../shop/page.dto.js';
import { Product } from '../../shop/product.dto.js';
import { ProductsService } from '../../shop/products.service.js';

@Injectable()
@Public()
export class CatalogRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @Route({ summary: 'List the products, a page at a time' })
  @Returns(GenericType(Page, { items: [Product] }))
  get(
    @Query('offset', { type: 'int', default: 0, ge: 0, le: 1_000_000 }) offset: number,
    @Query('limit', { type: 'int', default: 20, ge: 1, le: 100 }) limit: number,
  ): Promise<Page<Product>> {
    return this.products.page(offset, limit);
  }

  @Route({ method: 'GET', path: 'export', summary: 'Stream all products', timeout: '5s' })
  @Returns(Product, { stream: 'sse' })
  export(): AsyncIterable<Product> {
    return this.products.all();
  }
}
