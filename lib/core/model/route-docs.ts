/** A header, as an OpenAPI document shows it. */
export interface HeaderDocs {
  readonly description: string;
  readonly schema: Readonly<Record<string, unknown>>;
  readonly required?: boolean;
}

export type HeadersDocs = Readonly<Record<string, HeaderDocs>>;

export interface FailureDocs {
  readonly status: number;
  /** Without one, the name of the status. */
  readonly description?: string;
  readonly headers?: HeadersDocs;
}

export const RETRY_AFTER: HeadersDocs = {
  'Retry-After': {
    description: 'Seconds until the request may be repeated',
    schema: { type: 'integer' },
  },
};

/** What a route's policies add to its operation in an OpenAPI document. Each describes itself here. */
export class RouteDocs {
  readonly failures: FailureDocs[] = [];
  readonly requestHeaders: Record<string, HeaderDocs> = {};
  readonly successHeaders: Record<string, HeaderDocs> = {};

  mayFail(status: number, description?: string, headers?: HeadersDocs): void {
    this.failures.push({ status, description, headers });
  }
}
