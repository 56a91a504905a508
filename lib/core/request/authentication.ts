// Runs the app's authenticators to find the user of a request.
import { type CanActivate, type ExecutionContext, HttpException } from '@nestjs/common';
import { textOf } from '../../util/text.js';
import { andThen, type Awaitable } from '../../util/values.js';
import { WorkSlot } from '../model/slots.js';
import { Exchange } from './exchange.js';
import type { RequestContext } from './request-context.js';

/** How an app finds and reads its callers. */
export abstract class Auth {
  abstract readonly authenticators: ReadonlyArray<
    ((context: RequestContext) => unknown) & { challenge?: string; apiKeyHeader?: string }
  >;
  abstract readonly getId: (user: unknown) => unknown;
  abstract readonly getRoles: (user: unknown) => unknown;
  abstract readonly getPermissions: (user: unknown) => unknown;
}

const AUTHENTICATION = new WorkSlot<Promise<void>>();

/** Runs the authenticators, once per request, unless the app's own guard has found a user. */
export function authenticate(exchange: Exchange, { authenticators }: Auth): Awaitable<void> {
  if (exchange.user || authenticators.length === 0) return;
  return (
    exchange.get(AUTHENTICATION) ?? exchange.set(AUTHENTICATION, findUser(exchange, authenticators))
  );
}

/** For a caller whose user the app has named. */
export function skipAuthenticators(exchange: Exchange): void {
  exchange.set(AUTHENTICATION, Promise.resolve());
}

async function findUser(exchange: Exchange, authenticators: Auth['authenticators']): Promise<void> {
  for (const authenticator of authenticators) {
    try {
      const user = await authenticator(exchange);
      if (!user) continue;
      exchange.request.user = user;
      return;
    } catch (error) {
      // Only @Requires refuses a request. A server failure, such as a database outage, must not
      // become a refusal.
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
    return andThen(authenticate(exchange, exchange.app.get(Auth)), () => true);
  }
}
