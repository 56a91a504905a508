import { IsInt } from 'class-validator';

/** `GenericType(Page, { items: [Product] })` says what the items are. */
export class Page<Item> {
  items!: Item[];
  /** Of all pages together. */
  @IsInt() total!: number;
}
