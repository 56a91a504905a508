import { Injectable } from '@nestjs/common';
import { ResourceNotFoundException } from 'nestjs-reroute';
import { Database } from './database.js';

export interface Product {
  id: number;
  name: string;
  category: string;
  /** In cents. */
  price: number;
  stock: number;
}

@Injectable()
export class ProductsService {
  constructor(private readonly database: Database) {}

  list(): Promise<Product[]> {
    return this.database.query('select * from products order by id');
  }

  async find(id: number): Promise<Product> {
    const sql = 'select * from products where id = $1::bigint';
    const [product] = await this.database.query<Product>(sql, id);
    if (!product) throw new ResourceNotFoundException('Product', id);
    return product;
  }
}
