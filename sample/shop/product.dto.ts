import {
  IsBoolean,
  IsIn,
  IsInt,
  IsOptional,
  IsString,
  Length,
  Max,
  MaxLength,
  Min,
  NotContains,
} from 'class-validator';

const CATEGORIES = ['kitchen', 'office'];
const MOST = 100_000_000;
/** PostgreSQL's text cannot hold this character. */
const NoNul = (): PropertyDecorator => NotContains('\0', { message: 'Must not hold a NUL' });

export class Product {
  @IsInt() id!: number;
  @IsString() name!: string;
  @IsIn(CATEGORIES) category!: string;
  /** In cents. */
  @IsInt() price!: number;
  @IsInt() stock!: number;
}

export class ProductFilter {
  @IsOptional() @MaxLength(80) @NoNul() q?: string;
  @IsOptional() @IsIn(CATEGORIES, { each: true }) categories?: string[];
  @IsOptional() @IsBoolean() inStock?: boolean;
  @IsOptional() @IsInt() @Min(0) maxPrice?: number;
  @IsInt() @Min(1) @Max(10_000) page: number = 1;
}

export class NewProduct {
  @Length(1, 80) @NoNul() name!: string;
  @IsIn(CATEGORIES) category!: string;
  @IsInt() @Min(0) @Max(MOST) price!: number;
  @IsInt() @Min(0) @Max(MOST) stock: number = 0;
}

export class ProductChanges {
  @IsOptional() @IsInt() @Min(0) @Max(MOST) price?: number;
  @IsOptional() @IsInt() @Min(0) @Max(MOST) stock?: number;
}
