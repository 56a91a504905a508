import { Injectable, StreamableFile } from '@nestjs/common';
import { IsString } from 'class-validator';
import { Cache, Cookie, Path, Public, RateLimit, Returns, Route, RouteBase } from 'nestjs-reroute';
import { Product } from '../../../shop/product.dto.js';
import { ProductsService } from '../../../shop/products.service.js';

class PricedProduct extends Product {
  @IsString() priceText!: string;
}

@Injectable()
@Public()
export class ProductRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  // The cookie is declared, so each locale gets an entry of its own.
  @Route({ summary: 'Show a product' })
  @Returns(PricedProduct, { errors: [404] })
  @RateLimit('5/10s', { perIp: true })
  @Cache({ duration: '5m', shared: true, key: 'product:{id}', tags: ['products'] })
  async get(
    @Path('id', { type: 'int', gt: 0 }) id: number,
    @Cookie('locale', { enum: ['en', 'de', 'fr'], default: 'en' }) locale: string,
  ): Promise<PricedProduct> {
    const product = await this.products.find(id);
    const euros = new Intl.NumberFormat(locale, { style: 'currency', currency: 'EUR' });
    return { ...product, priceText: euros.format(product.price / 100) };
  }

  @Route({ method: 'GET', path: 'image', summary: 'Get the image of a product' })
  async image(@Path('id', { type: 'int', gt: 0 }) id: number): Promise<StreamableFile> {
    const { bytes, type } = await this.products.imageOf(id);
    return new StreamableFile(bytes, { type });
  }
}
