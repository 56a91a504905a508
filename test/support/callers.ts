import { Inject, Injectable } from '@nestjs/common';
import { apiKey, bearer, Requires, RerouteAuth } from 'nestjs-reroute';

/** Authenticators whose tokens a test can expire. `ann` is an admin, and `bob` is not. */
export function sessions() {
  const users = new Map([
    ['ann', { id: 'ann', roles: ['admin'] }],
    ['bob', { id: 'bob', roles: [] }],
  ]);
  const verify = vi.fn(async (token) => users.get(token));
  const authenticators = [bearer(verify), apiKey({ keys: { ops: { id: 'ops' } } })];
  return { auth: { authenticators }, verify, expire: (token) => users.delete(token) };
}

export const as = (token?) => (token ? { authorization: `Bearer ${token}` } : {});

/** A service that every transport shares. */
@Injectable()
export class Accounts {
  constructor(@Inject(RerouteAuth) private readonly auth: RerouteAuth) {}

  @Requires() async mine() {
    return this.auth.currentUser<any>().id;
  }

  @Requires('admin') async close() {
    return 'closed';
  }
}
