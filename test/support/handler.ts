import { Controller, RequestMapping, RequestMethod } from '@nestjs/common';

/**
 * A controller whose one handler answers `{ values }` with its arguments. It has no emitted types,
 * as under tsx or esbuild.
 */
export function echo(method, path, ...parameters) {
  @Controller()
  class Echo {
    handle(...values) {
      return { values };
    }
  }
  parameters.forEach((decorate, index) => decorate(Echo.prototype, 'handle', index));
  const descriptor = Object.getOwnPropertyDescriptor(Echo.prototype, 'handle');
  RequestMapping({ method: RequestMethod[method] as any, path })(
    Echo.prototype,
    'handle',
    descriptor,
  );
  return Echo;
}

/** The failures of a 422 or 400, each as `in field type`. */
export function failures({ body }) {
  return body.errors?.map((error) => `${error.in} ${error.field} ${error.type}`);
}

export function multipart(...entries) {
  const form = new FormData();
  for (const [name, value] of entries) form.append(name, value);
  return form;
}
