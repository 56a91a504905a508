import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Exchange } from '../../core/request/exchange.js';
import { ACCESS_PLAN, enforce } from './access.js';

/** The guard behind `@Requires`. In a test, `overrideGuard(RequiresGuard)` replaces it. */
@Injectable()
export class RequiresGuard implements CanActivate {
  async canActivate(context: ExecutionContext): Promise<boolean> {
    const exchange = Exchange.of(context);
    await enforce(exchange.plan(ACCESS_PLAN), exchange);
    return true;
  }
}
