import type { Abstract, CanActivate } from '@nestjs/common';
import type { Auth } from '../../core/request/authentication.js';
import type { RerouteUser } from '../../core/request/request-context.js';
import { CALLBACK, checkOptions, kind } from '../../util/option-kinds.js';
import { dig } from '../../util/values.js';
import type { Authenticator } from './authenticators.js';

/** The module's `auth` option: how to find the caller, and how to read a user. */
export interface AuthOptions<User = RerouteUser> {
  /** Tried in order until one gives a user. Default: none, so `request.user` alone counts. */
  authenticators?: readonly Authenticator[];
  /** Reads a user's id. It must not be async. Default: the user's `id` or `sub`. */
  getId?: (user: User) => unknown;
  /** Reads a user's roles. Default: the user's `roles` or `role`. */
  getRoles?: (user: User) => unknown;
  /** Reads a user's permissions. Default: the user's `permissions`. */
  getPermissions?: (user: User) => unknown;
  /**
   * The app's guards that control access, for `reroute routes --check`. Their subclasses count too.
   * This installs no guard. Default: any guard but a throttler's, and under `strict` none.
   */
  guards?: ReadonlyArray<Abstract<CanActivate>>;
}

export const GUARD_CLASSES = kind(
  'a list of guard classes',
  (value) =>
    Array.isArray(value) &&
    value.every((each) => typeof each === 'function' && each.prototype !== undefined),
);

export function authSettings(options: AuthOptions<unknown> = {}): Auth {
  checkOptions('auth', options, {
    authenticators: kind(
      'a list of functions, such as apiKey() and bearer() give',
      (value) => Array.isArray(value) && value.every(CALLBACK.accepts),
    ),
    getId: CALLBACK,
    getRoles: CALLBACK,
    getPermissions: CALLBACK,
    guards: GUARD_CLASSES,
  });
  return {
    authenticators: options.authenticators ?? [],
    getId: options.getId ?? ((user) => dig(user, ['id']) ?? dig(user, ['sub'])),
    getRoles: options.getRoles ?? ((user) => dig(user, ['roles']) ?? dig(user, ['role'])),
    getPermissions: options.getPermissions ?? ((user) => dig(user, ['permissions'])),
  };
}
