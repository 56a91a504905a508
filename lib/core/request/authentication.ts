import { type CanActivate, type ExecutionContext, HttpException } from '@nestjs/common';
import { Exchange } from './exchange.js';
import { Step } from './route.js';
import type { Settings } from './settings.js';
import { textOf } from './text.js';
import { andThen, type Awaitable } from './values.js';

type Auth = Settings['auth'];

/** Runs the authenticators, once per request, unless the app's own guard has found a user. */
export function authenticate(exchange: Exchange, { authenticators }: Auth): Awaitable<void> {
  if (exchange.user || authenticators.length === 0) return;
  return (exchange.authentication ??= findUser(exchange, authenticators));
}

async function findUser(exchange: Exchange, authenticators: Auth['authenticators']): Promise<void> {
  for (const authenticator of authenticators) {
    try {
      const user = await authenticator(exchange);
      if (!user) continue;
      exchange.request.user = user;
      return;
    } catch (error) {
      // Only @Requires refuses. A fault, such as a database that is down, is not a refusal.
      const refuses = error instanceof HttpException && [401, 403].includes(error.getStatus());
      if (!refuses) throw error;
    }
  }
}

export function userIdOf({ user }: Exchange, auth: Auth): string | undefined {
  return user && (textOf(auth.getId(user)) || undefined);
}

export class AuthenticationGuard implements CanActivate {
  canActivate(context: ExecutionContext): Awaitable<boolean> {
    const exchange = Exchange.of(context);
    return andThen(authenticate(exchange, exchange.plan(Step.Authentication)), () => true);
  }
}
