import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Exchange } from '../core/exchange.js';
import { Step } from '../core/route.js';
import { enforce } from './access.js';

/** The guard behind `@Requires`. In a test, `overrideGuard(RequiresGuard)` replaces it. */
@Injectable()
export class RequiresGuard implements CanActivate {
  async canActivate(context: ExecutionContext): Promise<boolean> {
    const exchange = Exchange.of(context);
    await enforce(exchange.plan(Step.Access), exchange);
    return true;
  }
}
