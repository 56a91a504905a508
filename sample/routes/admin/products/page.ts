import { Injectable } from '@nestjs/common';
import { Body, CacheEvict, RouteBase } from 'nestjs-reroute';
import { NewProduct } from '../../../shop/product.dto.js';
import { type Product, ProductsService } from '../../../shop/products.service.js';

@Injectable()
export class AdminProductsRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @CacheEvict('products')
  post(@Body() product: NewProduct): Promise<Product> {
    return this.products.add(product);
  }
}
