import { Injectable } from '@nestjs/common';
import { ApiException } from 'nestjs-reroute';
import { Database } from './database.js';
import type { Order } from './order.dto.js';
import { ProductsService } from './products.service.js';

@Injectable()
export class OrdersService {
  constructor(
    private readonly database: Database,
    private readonly products: ProductsService,
  ) {}

  of(customer: string): Promise<Order[]> {
    return this.database.query('select * from orders where customer = $1 order by id', customer);
  }

  async place(customer: string, productId: number, quantity: number): Promise<Order> {
    const { name } = await this.products.find(productId);
    const [order] = await this.database.query<Order>(
      `with taken as (
         update products set stock = stock - $3 where id = $2 and stock >= $3 returning price
       )
       insert into orders (customer, "productId", quantity, total)
       select $1, $2, $3, price::bigint * $3 from taken returning *`,
      customer,
      productId,
      quantity,
    );
    if (!order) throw new ApiException(409, `Too few in stock: ${name}`, { code: 'OUT_OF_STOCK' });
    return order;
  }

  async totals(): Promise<{ orders: number; revenue: number }> {
    const [totals] = await this.database.query<{ orders: number; revenue: number }>(
      'select count(*)::int as orders, coalesce(sum(total), 0) as revenue from orders',
    );
    return totals;
  }
}
