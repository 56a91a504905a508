import { Controller, Post } from '@nestjs/common';
import { Body, File, Form } from 'nestjs-reroute';
import { serve } from './app.js';

/** The handlers that a team has moved: one for each kind of body. */
@Controller('moved')
export class Moved {
  @Post('json') json(@Body({ type: 'object' }) body) {
    return { body };
  }
  @Post('form') form(@Form('name') name: string) {
    return { name };
  }
  @Post('file') file(@File('file') file) {
    return { size: file.size };
  }
}

/** An app in stock Nest, and the same app with the module and the `moved` controllers. */
export async function stockAndJoined(adapter, controllers, { moved = Moved, ...setup }: any = {}) {
  return {
    stock: await serve(adapter, controllers, { ...setup, module: null }),
    joined: await serve(adapter, [moved, controllers].flat(), setup),
  };
}

/** The status, and the body of a success. An error's body has our shape, so it is left out. */
export function outcome({ status, text }) {
  return status < 400 ? `${status} ${text.slice(0, 200)}` : `${status}`;
}

/** One line for each named request that the two apps answer differently. */
export async function differences({ stock, joined }, path, requests) {
  const lines = [];
  for (const [name, [type, body, more]] of Object.entries<any>(requests)) {
    const ask = async (app) => {
      const bytes = Buffer.from(body);
      const { request, response } = app.open('POST', path, {
        ...(type && { 'content-type': type }),
        ...(more?.['transfer-encoding'] ? {} : { 'content-length': bytes.length }),
        ...more,
      });
      request.end(bytes);
      return outcome(await response);
    };
    const [before, after] = [await ask(stock), await ask(joined)];
    if (before !== after) lines.push(`${name}: was ${before}, is ${after}`);
  }
  return lines;
}
