import { IsInt, IsString, Max, Min } from 'class-validator';

export class NewOrder {
  @IsInt() @Min(1) @Max(2 ** 31 - 1) productId!: number;
  @IsInt() @Min(1) @Max(100) quantity: number = 1;
}

export class Order {
  @IsInt() id!: number;
  @IsString() customer!: string;
  @IsInt() productId!: number;
  @IsInt() quantity!: number;
  /** In cents. */
  @IsInt() total!: number;
}
