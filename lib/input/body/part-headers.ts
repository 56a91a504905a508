import { parse } from 'content-type';
import { ApiException } from '../../errors/api.exception.js';
import { decode } from './form-fields.js';

/** Browsers write a quote in a name as `%22`. Line breaks stay encoded. */
export function withQuotes(name: string): string {
  return name.replaceAll('%22', '"');
}

/** The name in `filename*=UTF-8''a.txt`, without its folders. Undefined if it is absent or unreadable. */
export function extendedFilename(disposition = ''): string | undefined {
  if (!disposition.includes('*')) return undefined;
  const value = parse(disposition).parameters['filename*'] ?? '';
  const [, charset, text] = /^(utf-8|iso-8859-1)'[^']*'(.+)$/i.exec(value) ?? [];
  const name = text && decode(text, charset, '+')?.split(/[/\\]/).at(-1);
  return name && !/^\.\.?$|\p{Cc}/u.test(name) ? name : undefined;
}

/** RFC 7578 has retired these encodings. Passed on as they are, the bytes would be wrong. */
export function refuseTransferEncoding(name: string, encoding: string): void {
  if (encoding !== 'base64' && encoding !== 'quoted-printable') return;
  throw new ApiException(415, `Send each part without Content-Transfer-Encoding: ${encoding}`, {
    field: name.slice(0, 100),
  });
}
