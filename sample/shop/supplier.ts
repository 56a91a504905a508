import { Injectable } from '@nestjs/common';
import { IsDate, IsInt } from 'class-validator';
import { setTimeout as sleep } from 'node:timers/promises';

export class Quote {
  @IsInt() productId!: number;
  @IsInt() deliveryDays!: number;
  @IsDate() quotedAt!: Date;
}

/** A local stand-in for a supplier's API. Two of every three calls fail. */
@Injectable()
export class FlakySupplier {
  private readonly calls = new Map<number, number>();

  async quote(productId: number): Promise<Quote> {
    const calls = (this.calls.get(productId) ?? 0) + 1;
    this.calls.set(productId, calls);
    await sleep(20);
    if (calls % 3 !== 0) throw new Error('The supplier is busy');
    return { productId, deliveryDays: 2 + (productId % 5), quotedAt: new Date() };
  }
}
