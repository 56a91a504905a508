// Gives lazy access to the raw path, query, header, cookie and form values of a request.
import { parseCookie } from 'cookie';
import type { Limits } from '../../core/model/request-limits.js';
import { type HttpRequest, queryStringOf } from '../../platform/http/http.js';
import { plainName, type SentField, type SentFields } from '../../schema/runtime/sent-fields.js';
import { decodeText } from '../body/decode.js';
import { decode, parseUrlEncoded } from '../body/form-fields.js';
import type { FormContent } from '../body/multipart.js';

export type TextSource = 'path' | 'query' | 'header' | 'cookie' | 'form';

/** What a request holds, each part parsed when it is first asked for. */
export class Sent {
  /** Read ahead of the parameters, on a route that has `@Form` or `@File`. */
  form?: FormContent;
  private query?: SentFields;
  private cookies?: Record<string, string | undefined>;

  constructor(
    readonly request: HttpRequest,
    private readonly limits: Limits,
  ) {}

  fieldsOf(source: 'query' | 'form'): SentFields {
    if (source === 'form') return this.form!.fields;
    return (this.query ??= parseUrlEncoded(queryStringOf(this.request), this.limits.fields));
  }

  cookie(name: string): SentField | undefined {
    this.cookies ??= parseCookie(this.request.headers.cookie ?? '', { decode: String });
    const text = this.cookies[name]?.replace(/^"(.*)"$/s, '$1');
    return text === undefined ? undefined : { values: [decode(text, 'utf-8', '+')] };
  }
}

/** Node reads a header as Latin-1, and most clients write UTF-8. */
function fromHeader(text: string): string {
  return /[\x80-\xff]/.test(text) ? (decodeText(Buffer.from(text, 'latin1')) ?? text) : text;
}

function fieldOf(
  sent: string | string[] | undefined,
  joiner: string,
  read: (text: string) => string = String,
): SentField | undefined {
  if (sent === undefined) return undefined;
  return { values: [read(Array.isArray(sent) ? sent.join(joiner) : sent)] };
}

export type FieldFinder = (sent: Sent) => SentField | undefined;

export function fieldFinder(source: TextSource, name: string): FieldFinder {
  const header = name.toLowerCase();
  const plain = plainName(name);
  switch (source) {
    case 'path':
      // A wildcard is a list of segments on Express, and has no name on Fastify.
      return ({ request: { params } }) => fieldOf(params?.[name] ?? params?.['*'], '/');
    case 'header':
      return ({ request }) => fieldOf(request.headers[header], ', ', fromHeader);
    case 'cookie':
      return (sent) => sent.cookie(name);
    default:
      return (sent) => sent.fieldsOf(source).get(plain);
  }
}
