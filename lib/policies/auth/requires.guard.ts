import { type CanActivate, type ExecutionContext, Injectable, Optional } from '@nestjs/common';
import { App } from '../../core/model/app.js';
import { Auth, authenticate } from '../../core/request/authentication.js';
import { Exchange } from '../../core/request/exchange.js';
import { isResponse } from '../../platform/http/http.js';
import { ACCESS_PLAN, enforce } from './access.js';

/** The guard behind `@Requires`. In a test, `overrideGuard(RequiresGuard)` replaces it. */
@Injectable()
export class RequiresGuard implements CanActivate {
  constructor(@Optional() private readonly app: App) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (context.getType() !== 'http' || !isResponse(context.getArgByIndex(1))) return false;
    const exchange = Exchange.open(this.app, context.getArgByIndex(0), context.getArgByIndex(1));
    const auth = this.app.get(Auth);
    // In @UseGuards(), it comes before the route's own authentication, and may have no rule.
    const finding = authenticate(exchange, auth);
    if (finding) await finding;
    await enforce(exchange.route?.get(ACCESS_PLAN) ?? { rules: [{}], auth }, exchange);
    return true;
  }
}
