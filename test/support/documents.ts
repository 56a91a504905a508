import { createConfig, lintFromString } from '@redocly/openapi-core';
import { setupDocs } from 'nestjs-reroute/openapi';
import { serve } from './app.js';

export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });

/** A running app, and the document that `make` gives of it. */
export async function documented(adapter, controllers, { make = setupDocs, ...setup }: any = {}) {
  let document;
  const configure = (app) => {
    setup.configure?.(app);
    document = make(app);
  };
  const server = await serve(adapter, controllers, { ...setup, configure });
  return { ...server, document, paths: document.paths, schemas: document.components.schemas };
}

/** The errors of a document under one of Redocly's sets of rules. */
export async function lintErrors(document, rules: any = { extends: ['recommended'] }) {
  const config = await createConfig(rules);
  const problems = await lintFromString({ source: JSON.stringify(document), config });
  return problems
    .filter(({ severity }) => severity === 'error')
    .map(({ ruleId, message, location }) => `${ruleId} at ${location[0].pointer}: ${message}`);
}

/** Adds `value` as a query or form carries it. */
function append(fields, name, value) {
  if (value === undefined) return;
  if (typeof value !== 'object') return fields.append(name, String(value));
  for (const [key, inner] of Object.entries(value)) {
    const isRepeated = Array.isArray(value) && typeof inner !== 'object';
    append(fields, isRepeated ? name : `${name}[${key}]`, inner);
  }
}

/** Sends an operation's examples. What is left to the user is the first choice, or the id 1. */
export function tryOut({ send }, path, method, { parameters, requestBody, responses }, sent = {}) {
  const query = new URLSearchParams();
  const [success]: any = Object.values(responses);
  const headers: any = { accept: Object.keys(success.content ?? {})[0] ?? '*/*', ...sent };
  for (const { name, in: place, required, example, schema } of parameters) {
    const choice = required ? schema.enum?.[0] : undefined;
    const value = example ?? schema.example ?? schema.default ?? choice;
    if (place === 'path') path = path.replace(`{${name}}`, encodeURIComponent(value ?? 1));
    else if (place === 'query') append(query, name, value);
    else if (value === undefined) continue;
    else if (place === 'header') headers[name] = String(value);
    else headers.cookie = `${name}=${value}`;
  }
  const [[type, media] = []]: any = Object.entries(requestBody?.content ?? {});
  let body = media?.example;
  if (type?.includes('form')) {
    body = type.startsWith('multipart') ? new FormData() : new URLSearchParams();
    for (const [name, own] of Object.entries<any>(media.schema.properties)) {
      if (own.format !== 'binary') append(body, name, own.example ?? own.default);
      else body.append(name, new File(['png'], 'a.png', { type: 'image/png' }));
    }
  }
  return send(method.toUpperCase(), `${path}?${query}`, body, headers);
}

export function operationsOf({ paths }): Array<[path: string, method: string, operation: any]> {
  return Object.entries<any>(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]): any => [path, method, operation]),
  );
}
