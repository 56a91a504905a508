import { Injectable } from '@nestjs/common';
import { DuplicateResourceException, ResourceNotFoundException, type Upload } from 'nestjs-reroute';
import { Database } from './database.js';
import type { Page } from './page.dto.js';
import type { NewProduct, Product, ProductChanges, ProductFilter } from './product.dto.js';

export interface Image {
  type: string;
  bytes: Uint8Array;
}

const PAGE_SIZE = 20;

@Injectable()
export class ProductsService {
  constructor(private readonly database: Database) {}

  list({ q, categories, inStock, maxPrice, page }: ProductFilter): Promise<Product[]> {
    return this.database.query(
      `select * from products
       where ($1::text is null or strpos(lower(name), lower($1)) > 0)
         and ($2::text[] is null or category = any($2))
         and ($3::boolean is null or (stock > 0) = $3)
         and ($4::bigint is null or price <= $4)
       order by id limit ${PAGE_SIZE} offset $5`,
      q,
      categories,
      inStock,
      maxPrice,
      (page - 1) * PAGE_SIZE,
    );
  }

  async page(offset: number, limit: number): Promise<Page<Product>> {
    const sql = 'select * from products order by id limit $1 offset $2';
    const items = await this.database.query<Product>(sql, limit, offset);
    const [{ total }] = await this.database.query<{ total: number }>(
      'select count(*)::int as total from products',
    );
    return { items, total };
  }

  /** Reads the next rows only when the last ones have been taken. */
  async *all(): AsyncGenerator<Product> {
    const sql = `select * from products where id > $1 order by id limit ${PAGE_SIZE}`;
    let rows = await this.database.query<Product>(sql, 0);
    while (rows.length > 0) {
      yield* rows;
      rows = await this.database.query<Product>(sql, rows.at(-1)!.id);
    }
  }

  async find(id: number): Promise<Product> {
    const sql = 'select * from products where id = $1::bigint';
    const [product] = await this.database.query<Product>(sql, id);
    if (!product) throw new ResourceNotFoundException('Product', id);
    return product;
  }

  async add({ name, category, price, stock }: NewProduct): Promise<Product> {
    const [product] = await this.database.query<Product>(
      `insert into products (name, category, price, stock) values ($1, $2, $3, $4)
       on conflict (name) do nothing returning *`,
      name,
      category,
      price,
      stock,
    );
    if (!product) throw new DuplicateResourceException('Product', 'name', name);
    return product;
  }

  async change(id: number, { price, stock }: ProductChanges): Promise<Product> {
    await this.database.query(
      `update products set price = coalesce($2, price), stock = coalesce($3, stock)
       where id = $1::bigint`,
      id,
      price,
      stock,
    );
    return this.find(id);
  }

  async setImage(id: number, image: Upload): Promise<void> {
    await this.find(id);
    await this.database.query(
      `insert into images values ($1, $2, $3)
       on conflict ("productId") do update set type = $2, bytes = $3`,
      id,
      image.type,
      new Uint8Array(await image.arrayBuffer()),
    );
  }

  async imageOf(id: number): Promise<Image> {
    const sql = 'select type, bytes from images where "productId" = $1::bigint';
    const [image] = await this.database.query<Image>(sql, id);
    if (!image) throw new ResourceNotFoundException('Image', id);
    return image;
  }
}
