import { Body, Form, Query } from 'nestjs-reroute';
import { serve } from './app.js';
import { echo, failures, multipart } from './handler.js';

/** What the handler got, or else the failures as `field type`, or else the status. */
export function result(response) {
  if (response.status < 300) return response.body.values[0];
  if (response.status !== 422) return response.status;
  return { refused: failures(response).map((failure) => failure.replace(/^\w+ /, '')) };
}

/** Matches a 422 that names just these fields, for whatever causes. */
export function refusing(...fields) {
  return expect.toSatisfy(
    (got) => {
      const named = new Set(got?.refused?.map((failure) => failure.replace(/ \w+$/, '')));
      return named.size === fields.length && fields.every((field) => named.has(field));
    },
    `a 422 for ${fields.join(', ')}`,
  );
}

/** Serves one `@Body(options)`. Gives a function from a body to its `result`. */
export async function bodyReader(adapter, options, setup?) {
  const { post } = await serve(adapter, echo('POST', '', Body(options)), setup);
  return async (body) => result(await post('/', body));
}

/** The ways to send fields as text: the decorator, and how to send a query string that way. */
export const CARRIERS: [string, any, (app, text) => Promise<any>][] = [
  ['query', Query, (app, text) => app.post(`/?${text}`)],
  ['URL-encoded form', Form, (app, text) => app.post('/', new URLSearchParams(text))],
  ['multipart form', Form, (app, text) => app.post('/', multipart(...new URLSearchParams(text)))],
];
