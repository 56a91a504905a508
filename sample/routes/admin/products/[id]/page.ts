import { Injectable } from '@nestjs/common';
import { Body, CacheEvict, File, Path, Route, RouteBase, Upload } from 'nestjs-reroute';
import { ProductChanges } from '../../../../shop/product.dto.js';
import { type Product, ProductsService } from '../../../../shop/products.service.js';

@Injectable()
export class AdminProductRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @CacheEvict('products')
  patch(
    @Path('id', { type: 'int', gt: 0 }) id: number,
    @Body() changes: ProductChanges,
  ): Promise<Product> {
    return this.products.change(id, changes);
  }

  @Route({ method: 'PUT', path: 'image', summary: 'Set the image of a product' })
  async image(
    @Path('id', { type: 'int', gt: 0 }) id: number,
    @File('image', { maxSize: '2mb', types: ['image/png', 'image/jpeg'] }) image: Upload,
  ): Promise<object> {
    await this.products.setImage(id, image);
    return { url: `/products/${id}/image`, size: image.size };
  }
}
