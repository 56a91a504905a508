import { Injectable } from '@nestjs/common';
import { noteAccessCheck, USER_READ } from '../../core/model/access-checks.js';
import { App } from '../../core/model/app.js';
import { skipAuthenticators } from '../../core/request/authentication.js';
import { Exchange } from '../../core/request/exchange.js';
import type { RerouteUser } from '../../core/request/request-context.js';
import { Mistake } from '../../util/mistake.js';
import { isObject, isPromise } from '../../util/values.js';
import { CurrentRequest } from './current-request.js';

/** Inject it to act as a user where no request says who is calling, as in a queue's worker. */
@Injectable()
export class RerouteAuth {
  /** @internal */
  constructor(private readonly app: App) {}

  /**
   * Runs `work`, and all that it starts, with `user` as the caller. With no user, the caller is anonymous.
   * @example await auth.runAs(job.user, () => orders.cancel(job.orderId));
   */
  runAs<Result>(user: object | null | undefined, work: () => Result): Result {
    if (
      typeof work !== 'function' ||
      (user !== undefined && user !== null && (!isObject(user) || isPromise(user)))
    ) {
      throw new Mistake(
        'runAs() needs a user and a function.',
        'Pass the user as an object, not as an id or a promise: runAs(user, () => …).',
      );
    }
    const caller = Exchange.withoutResponse(this.app, {
      method: 'GET',
      url: '/',
      headers: {},
      user,
    });
    skipAuthenticators(caller);
    return this.app.get(CurrentRequest).run(caller, work);
  }

  /**
   * The caller of the present request, message or `runAs`. It runs no authenticator, so it finds a user
   * only after a guard, a `@Requires` or a `@CurrentUser()` has.
   */
  currentUser<User = RerouteUser>(): User | undefined {
    const caller = this.app.get(CurrentRequest).exchange;
    if (caller) noteAccessCheck(caller, USER_READ);
    return caller?.user as User | undefined;
  }
}
