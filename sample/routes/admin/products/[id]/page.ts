import { Injectable } from '@nestjs/common';
import { IsInt, IsString } from 'class-validator';
import { Body, CacheEvict, File, Path, Returns, Route, RouteBase, Upload } from 'nestjs-reroute';
import { Product, ProductChanges } from '../../../../shop/product.dto.js';
import { ProductsService } from '../../../../shop/products.service.js';

class StoredImage {
  @IsString() url!: string;
  @IsInt() size!: number;
}

@Injectable()
export class AdminProductRoutes extends RouteBase {
  constructor(private readonly products: ProductsService) {
    super();
  }

  @Route({ summary: 'Change the price or stock of a product' })
  @Returns(Product, { errors: [404] })
  @CacheEvict('products')
  patch(
    @Path('id', { type: 'int', gt: 0 }) id: number,
    @Body() changes: ProductChanges,
  ): Promise<Product> {
    return this.products.change(id, changes);
  }

  @Route({ method: 'PUT', path: 'image', summary: 'Set the image of a product' })
  @Returns(StoredImage, { errors: [404] })
  async image(
    @Path('id', { type: 'int', gt: 0 }) id: number,
    @File('image', { maxSize: '2mb', types: ['image/png', 'image/jpeg'] }) image: Upload,
  ): Promise<StoredImage> {
    await this.products.setImage(id, image);
    return { url: `/products/${id}/image`, size: image.size };
  }
}
