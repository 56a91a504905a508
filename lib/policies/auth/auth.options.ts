import type { Auth } from '../../core/request/authentication.js';
import type { RerouteUser } from '../../core/request/request-context.js';
import { CALLBACK, checkOptions, kind } from '../../util/option-kinds.js';
import { dig } from '../../util/values.js';
import type { Authenticator } from './authenticators.js';

export interface AuthOptions<User = RerouteUser> {
  /** Tried in order until one gives a user. Default: none, so `request.user` alone counts. */
  authenticators?: readonly Authenticator[];
  /** Must not be async. Default: the user's `id` or `sub`. */
  getId?: (user: User) => unknown;
  /** Default: the user's `roles` or `role`. */
  getRoles?: (user: User) => unknown;
  /** Default: the user's `permissions`. */
  getPermissions?: (user: User) => unknown;
}

export function authSettings(options: AuthOptions<unknown> = {}): Auth {
  checkOptions('auth', options, {
    authenticators: kind(
      'a list of functions, such as apiKey() and bearer() give',
      (value) => Array.isArray(value) && value.every(CALLBACK.accepts),
    ),
    getId: CALLBACK,
    getRoles: CALLBACK,
    getPermissions: CALLBACK,
  });
  return {
    authenticators: options.authenticators ?? [],
    getId: options.getId ?? ((user) => dig(user, ['id']) ?? dig(user, ['sub'])),
    getRoles: options.getRoles ?? ((user) => dig(user, ['roles']) ?? dig(user, ['role'])),
    getPermissions: options.getPermissions ?? ((user) => dig(user, ['permissions'])),
  };
}
