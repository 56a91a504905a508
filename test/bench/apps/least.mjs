// The floor, and written by hand for each scenario, the work that no library could leave out.
import {
  BadRequestException,
  Body,
  Get,
  Header,
  Post,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { isEmail, isInt, isNumber, isString, maxLength, min } from 'class-validator';
import { map, of } from 'rxjs';
import { controllerOf, moduleOf } from './common.mjs';
import { HANDLERS, LIST } from './data.mjs';
import { ENTITY_HANDLERS } from './dtos.mjs';

function must(holds, value) {
  if (!holds) throw new BadRequestException();
  return value;
}

const user = ({ name, email, age }) =>
  must(isString(name) && isEmail(email) && isInt(age) && min(age, 0), { name, email, age });
const address = ({ street, city, postcode }) =>
  must(isString(street) && isString(city) && isString(postcode), { street, city, postcode });
const line = ({ sku, name, quantity, price }) =>
  must(
    isString(sku) &&
      isString(name) &&
      maxLength(name, 100) &&
      isInt(quantity) &&
      min(quantity, 1) &&
      isNumber(price) &&
      min(price, 0),
    { sku, name, quantity, price },
  );
const order = (sent) =>
  must(isEmail(sent.email), {
    email: sent.email,
    address: address(sent.address),
    lines: sent.lines.map(line),
  });
const member = ({ id, name, email, active, address: { street, city, postcode } }) => ({
  id,
  name,
  email,
  active,
  address: { street, city, postcode },
});

/** Reads who asks and sends the headers, and counts nothing. */
function announcing(limit, more) {
  return UseGuards({
    canActivate(context) {
      const [request, reply] = context.getArgs();
      reply.header('x-ratelimit-limit', limit);
      reply.header('x-ratelimit-remaining', limit);
      reply.header('x-ratelimit-reset', '60');
      more?.(request, reply);
      return request.ip !== '';
    },
  });
}

function asHit({ hostname }, reply) {
  reply.header('x-cache', hostname && 'HIT');
  reply.header('etag', 'W/"2jmj7l5rSw0yVb-vlWAYkK-YBwk"');
  reply.header('cache-control', 'public, max-age=3600');
}

const text = JSON.stringify(LIST);

const CONTROLLERS = {
  dto: () => controllerOf(HANDLERS.dto, [Post()], [Body({ transform: user })]),
  order: () => controllerOf(HANDLERS.order, [Post()], [Body({ transform: order })]),
  entities: () =>
    controllerOf(ENTITY_HANDLERS.entities, [
      Get(),
      UseInterceptors({
        intercept: (_, next) => next.handle().pipe(map((all) => all.map(member))),
      }),
    ]),
  cached: () =>
    controllerOf(HANDLERS.cached, [
      Get(),
      announcing('1000', asHit),
      Header('Content-Type', 'application/json; charset=utf-8'),
      UseInterceptors({ intercept: () => of(text) }),
    ]),
  hot: () => controllerOf(HANDLERS.bare, [Get(), announcing('1000000')]),
};

export default function least({ name }) {
  if (!(name in CONTROLLERS)) return { lacks: name };
  return { module: moduleOf({ controllers: [CONTROLLERS[name]()] }) };
}
