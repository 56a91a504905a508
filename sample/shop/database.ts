import { PGlite } from '@electric-sql/pglite';
import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';

const SCHEMA = `
  create table products (
    id serial primary key,
    name text not null unique,
    category text not null,
    price integer not null check (price >= 0),
    stock integer not null check (stock >= 0)
  );
  create table orders (
    id serial primary key,
    customer text not null,
    "productId" integer not null references products,
    quantity integer not null check (quantity > 0),
    total double precision not null
  );
  create table images (
    "productId" integer primary key references products,
    type text not null,
    bytes bytea not null
  );
  create table messages (email text not null, text text not null, language text not null);
  insert into products (name, category, price, stock) values
    ('Kettle', 'kitchen', 3900, 12),
    ('Teapot', 'kitchen', 2400, 0),
    ('Desk lamp', 'office', 5400, 7),
    ('Notebook', 'office', 600, 140);
`;

/** PostgreSQL in this process. It starts afresh each time. */
@Injectable()
export class Database implements OnModuleInit, OnApplicationShutdown {
  private readonly postgres = new PGlite();

  async onModuleInit(): Promise<void> {
    await this.postgres.exec(SCHEMA);
  }

  async query<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.postgres.query<Row>(sql, values)).rows;
  }

  async onApplicationShutdown(): Promise<void> {
    await this.postgres.close();
  }
}
