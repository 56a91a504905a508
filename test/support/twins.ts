import { Cache } from 'nestjs-reroute';
import { nothing } from './boot.js';

/** Two apps from `make(Cache)`, which gives `{ controllers, ...setup }`. One has no cache. */
export async function twins(start, make) {
  const serve = ({ controllers, ...setup }) => start(controllers, setup);
  return { cached: await serve(make(Cache)), plain: await serve(make(() => nothing)) };
}

/** What a client makes of a response, apart from the cache's headers and a crash's details. */
export function seen({ status, text, headers }) {
  if (status === 500) return { status };
  return { status, type: headers['content-type'], text };
}

const replacer = (_, value) => (typeof value === 'bigint' ? `${value}n` : value);

/** Teaches the adapter to write a bigint, if it has a setting for that. */
export function writeBigints(app) {
  const server = app.getHttpAdapter().getInstance();
  if (server.setReplySerializer) {
    server.setReplySerializer((body) => JSON.stringify(body, replacer));
  } else if (app.getHttpAdapter().getType() === 'express') server.set('json replacer', replacer);
}
