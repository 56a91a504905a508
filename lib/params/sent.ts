import { parseCookie } from 'cookie';
import { type HttpRequest, queryStringOf } from '../core/http.js';
import type { Limits } from '../core/limits.js';
import { type Field, type Fields, parseUrlEncoded } from './fields.js';
import type { FormContent } from './multipart.js';

export type TextSource = 'path' | 'query' | 'header' | 'cookie' | 'form';

/** What a request holds, each part parsed when it is first asked for. */
export class Sent {
  /** Read ahead of the parameters, on a route that has `@Form` or `@File`. */
  form?: FormContent;
  #query?: Fields;
  #cookies?: Record<string, string | undefined>;

  constructor(
    readonly request: HttpRequest,
    private readonly limits: Limits,
  ) {}

  fieldsOf(source: 'query' | 'form'): Fields {
    if (source === 'form') return this.form!.fields;
    return (this.#query ??= parseUrlEncoded(queryStringOf(this.request), this.limits.fields));
  }

  cookie(name: string): string | undefined {
    this.#cookies ??= parseCookie(this.request.headers.cookie ?? '');
    return this.#cookies[name]?.replace(/^"(.*)"$/s, '$1');
  }
}

function fieldOf(text: string | string[] | undefined, joiner: string): Field | undefined {
  if (typeof text === 'string') return { values: [text] };
  return Array.isArray(text) ? { values: [text.join(joiner)] } : undefined;
}

export function fieldFinder(source: TextSource, name: string): (sent: Sent) => Field | undefined {
  const header = name.toLowerCase();
  const plain = name.replace(/\[\]$/, '');
  switch (source) {
    case 'path':
      // A wildcard is a list of segments on Express, and has no name on Fastify.
      return ({ request: { params } }) => fieldOf(params?.[name] ?? params?.['*'], '/');
    case 'header':
      return ({ request }) => fieldOf(request.headers[header], ', ');
    case 'cookie':
      return (sent) => fieldOf(sent.cookie(name), '');
    default:
      return (sent) => sent.fieldsOf(source).get(plain);
  }
}
