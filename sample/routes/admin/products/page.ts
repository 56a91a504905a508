import { Injectable } from '@nestjs/common';
import { Body, CacheEvict, Returns, Route, RouteBase } from 'nestjs-reroute';
import { NewProduct, Product } from '../../../shop/product.dto.js';
import { ProductsService } from '../../../shop/products.service.js';

@Injectable()
export class AdminProductsRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @Route({ summary: 'Add a product' })
  @Returns(Product, { errors: [409] })
  @CacheEvict('products')
  post(@Body() product: NewProduct): Promise<Product> {
    return this.products.add(product);
  }
}
