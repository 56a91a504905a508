import { ClassSerializerInterceptor, SerializeOptions, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Expose, Transform } from 'class-transformer';
import { Keyv } from 'keyv';
import { Cache, reply, Returns } from 'nestjs-reroute';
import { map } from 'rxjs';
import { z } from 'zod';
import { ADAPTERS, serve, until } from '../../../support/app.js';
import { controller, instance, row, SECRET, SENT, User } from '../../../support/returns.js';
import { redisClient, sharedRedis, TARGETS } from '../../../support/targets.js';

const serializer = { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor };
const copier = { intercept: (_, next) => next.handle().pipe(map((body) => ({ ...body }))) };

// A second pass would show as a second mark.
class Marked extends User {
  @Expose() @Transform(({ value }) => `${value}!`) mark: string;
}
const marked = () => instance(Marked, { ...row(), mark: 'a' });
const ONCE = { ...SENT, mark: 'a!' };

/** Options for a store of the target's kind, and a way to read all that it holds. */
async function storeOf(target) {
  if (target.endsWith('memory')) {
    const held = new Map();
    const options = { cache: { stores: [new Keyv({ store: held })] } };
    return { options, read: async () => JSON.stringify([...held]) };
  }
  const redis = redisClient((await sharedRedis()).url);
  await redis.flushall();
  const read = async () => String(await redis.mget('none', ...(await redis.keys('*'))));
  return { options: {}, read };
}

describe.each(TARGETS)('@Returns with @Cache on %s', (target: any, start: any) => {
  it.each([
    ['alone', [], []],
    ['under the serializer', [], [serializer]],
    ['under @SerializeOptions', [SerializeOptions({ type: Marked })], [serializer]],
    ["under the app's interceptor", [UseInterceptors(copier)], []],
    ['under both', [UseInterceptors(copier)], [serializer]],
  ])('shapes once, and stores only what is sent: %s', async (_, decorators, providers) => {
    const give = vi.fn(marked);
    const { options, read } = await storeOf(target);
    const Users = controller(give, Returns(Marked), Cache('1m'), ...decorators);
    const { get } = await start(Users, { options, providers });
    expect([(await get('/')).body, (await get('/')).body]).toEqual([ONCE, ONCE]);
    expect(give).toHaveBeenCalledOnce();
    await until(async () => (await read()).includes('joined_at'), 2000);
    expect(await read()).not.toMatch(new RegExp(`${SECRET}|a@example|password|token`));
  });

  it("stores a schema's output of a reply(), and no misfit", async () => {
    const give = vi.fn(() => reply(row(), 203)).mockReturnValueOnce(reply({ id: SECRET }));
    const { options, read } = await storeOf(target);
    const Users = controller(give, Cache('1m'), Returns(z.object({ id: z.number() })));
    const { get, statuses } = await start(Users, { options });
    expect(await statuses('/', '/')).toEqual([500, 203]);
    const { status, headers, body } = await get('/');
    expect([status, headers['x-cache'], body]).toEqual([203, 'HIT', { id: 7 }]);
    expect(await read()).not.toContain(SECRET);
  });
});

describe.each(ADAPTERS)("@Returns under Nest's serializer on %s", (adapter) => {
  it.each([
    ['no options', undefined],
    ['a type', { type: Marked }],
    ['groups', { groups: ['staff'] }],
    ['excludeAll', { strategy: 'excludeAll' }],
    ['excludePrefixes', { excludePrefixes: ['joined'] }],
  ])('sends the same with %s', async (_, options: any) => {
    const more = options ? [SerializeOptions(options)] : [];
    const bodyOf = async (give, type, ...decorators) => {
      const Users = controller(give, Returns(type), ...more, ...decorators);
      const providers = decorators.length > 0 ? [] : [serializer];
      return (await (await serve(adapter, Users, { providers })).get('/')).body;
    };
    expect(await bodyOf(marked, Marked)).toEqual(ONCE);
    expect(await bodyOf(() => reply([marked()], 201), [Marked])).toEqual([ONCE]);
    expect(await bodyOf(marked, z.object({ mark: z.string() }))).toEqual({ mark: 'a' });
    expect(await bodyOf(marked, Marked, UseInterceptors(ClassSerializerInterceptor))).toEqual(ONCE);
  });

  it('leaves it at work on a route without @Returns', async () => {
    const { get } = await serve(adapter, controller(marked), { providers: [serializer] });
    const { body } = await get('/');
    expect(body).toMatchObject({ mark: 'a!', token: SECRET });
    expect(body).not.toHaveProperty('password');
  });
});
