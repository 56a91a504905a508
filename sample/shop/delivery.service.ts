import { Injectable } from '@nestjs/common';
import { Cache, Measure, Retry, Timeout } from 'nestjs-reroute';
import { FlakySupplier, type Quote } from './supplier.js';

@Injectable()
export class DeliveryService {
  constructor(private readonly supplier: FlakySupplier) {}

  @Measure()
  @Cache({ duration: '1m', key: 'quote:{0}', staleIfError: '1h' })
  @Timeout('2s', { status: 504 })
  @Retry({ attempts: 3, delay: '50ms' })
  async quote(productId: number): Promise<Quote> {
    return this.supplier.quote(productId);
  }
}
