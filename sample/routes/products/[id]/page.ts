import { Injectable, StreamableFile } from '@nestjs/common';
import { Cache, Cookie, Path, RateLimit, Route, RouteBase } from 'nestjs-reroute';
import { type Product, ProductsService } from '../../../shop/products.service.js';

@Injectable()
export class ProductRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  // The cookie is declared, so each locale gets an entry of its own.
  @RateLimit('5/10s', { perIp: true })
  @Cache({ duration: '5m', shared: true, key: 'product:{id}', tags: ['products'] })
  async get(
    @Path('id', { type: 'int', gt: 0 }) id: number,
    @Cookie('locale', { enum: ['en', 'de', 'fr'], default: 'en' }) locale: string,
  ): Promise<Product & { priceText: string }> {
    const product = await this.products.find(id);
    const euros = new Intl.NumberFormat(locale, { style: 'currency', currency: 'EUR' });
    return { ...product, priceText: euros.format(product.price / 100) };
  }

  @Route({ method: 'GET', path: 'image' })
  async image(@Path('id', { type: 'int', gt: 0 }) id: number): Promise<StreamableFile> {
    const { bytes, type } = await this.products.imageOf(id);
    return new StreamableFile(bytes, { type });
  }
}
