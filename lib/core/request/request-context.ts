import type { Abstract, Type } from '@nestjs/common';
import type { IncomingHttpHeaders } from 'node:http';
import type { HttpRequest, HttpResponse } from '../../platform/http/http.js';

/** The caller, as callbacks see it. Add your own fields by declaration merging. */
export interface RerouteUser {
  [field: string]: unknown;
}

/** Who is calling, on any transport. */
export interface Caller<User = RerouteUser> {
  readonly user: User | undefined;
  readonly ip: string;
  readonly headers: IncomingHttpHeaders;
}

// A class and not an interface, so that it may annotate a decorated parameter without `import type`.
/** What every callback and hook is told about the request. `@Ctx()` injects it. */
export abstract class RequestContext<User = RerouteUser> implements Caller<User> {
  /** The adapter's request. */
  abstract readonly request: HttpRequest;
  /** The adapter's response. */
  abstract readonly response: HttpResponse;
  /** The HTTP method, such as `GET`. */
  abstract readonly method: string;
  /** The URL's path, without the query. */
  abstract readonly path: string;
  /** Path parameters, not converted. */
  abstract readonly params: Readonly<Record<string, string>>;
  /** Query parameters, not converted. */
  abstract readonly query: Readonly<Record<string, string | string[] | undefined>>;
  /** The headers, with names in lower case. */
  abstract readonly headers: IncomingHttpHeaders;
  /** The adapter's `request.ip`, so its trust-proxy setting decides. */
  abstract readonly ip: string;
  /** The caller, if there is one. */
  abstract readonly user: User | undefined;
  /** Fires at the route's deadline, or when the client leaves. */
  abstract readonly signal: AbortSignal;
  /** Yours, for the length of this request. */
  abstract readonly state: Record<string, unknown>;
  /** Replaces what this request has been charged under the limit of that name with the real amount. */
  abstract readonly settle: (name: string, amount: number) => Promise<void>;
  /** Any provider or controller of the app; a request-scoped one is this request's. */
  abstract readonly resolve: <T>(token: Type<T> | Abstract<T> | string | symbol) => Promise<T>;
}
