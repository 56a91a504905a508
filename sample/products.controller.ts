import { Controller, Get, Param, ParseIntPipe } from '@nestjs/common';
import { Cache, RateLimit, Route } from 'nestjs-reroute';
import { type Product, ProductsService } from './shop/products.service.js';

@Controller('products')
export class ProductsController {
  constructor(private readonly products: ProductsService) {}

  @Route({ method: 'GET', timeout: '5s' })
  @Cache({ duration: '1m', shared: true, tags: ['products'] })
  list(): Promise<Product[]> {
    return this.products.list();
  }

  @Get(':id')
  @RateLimit('5/10s', { perIp: true })
  @Cache({ duration: '5m', shared: true, key: 'product:{id}', tags: ['products'] })
  find(@Param('id', ParseIntPipe) id: number): Promise<Product> {
    return this.products.find(id);
  }
}
