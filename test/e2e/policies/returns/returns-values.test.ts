import { ApiProperty } from '@nestjs/swagger';
import { Expose, Transform, Type } from 'class-transformer';
import { IsInt, IsNumber, IsString, Min } from 'class-validator';
import { Returns } from 'nestjs-reroute';
import * as v from 'valibot';
import { z } from 'zod';
import { ADAPTERS, serve } from '../../../support/app.js';
import { documented } from '../../../support/documents.js';
import { answer, controller, SECRET } from '../../../support/returns.js';

/** The body that is sent, or else the status. */
async function sent(type, value, options?) {
  const { status, body } = await answer('fastify', type, value, options);
  return status === 200 ? body : status;
}

describe('a returned bigint', () => {
  const big = 2n ** 64n + 1n;

  it('is sent as text, with every digit', async () => {
    class Account {
      @Expose() annotated: bigint;
      @ApiProperty({ type: String }) documented: bigint;
      @ApiProperty({ type: 'string', format: 'int64' }) formatted: bigint;
      @IsString() ruled: string;
    }
    const account = { annotated: big, documented: big, formatted: -5n, ruled: 0n };
    expect(await sent(Account, account)).toEqual({
      annotated: '18446744073709551617',
      documented: '18446744073709551617',
      formatted: '-5',
      ruled: '0',
    });
  });

  it('is sent as text in a list', async () => {
    class Batch {
      @ApiProperty({ type: [String] }) ids: bigint[];
    }
    expect(await sent(Batch, { ids: [1n, big] })).toEqual({ ids: ['1', String(big)] });
  });

  class Count {
    @IsInt() ruled: number;
    @ApiProperty({ type: Number }) documented: bigint;
  }

  it('is sent as a number where the field is declared a number', async () => {
    expect(await sent(Count, { ruled: 3n, documented: 2n ** 53n - 1n })).toEqual({
      ruled: 3,
      documented: Number.MAX_SAFE_INTEGER,
    });
  });

  it.each([big, -big])('is a 500 that names the field if no number can hold %s', async (ruled) => {
    const { status, errors } = await answer('fastify', Count, { ruled, documented: 1 });
    expect(status).toBe(500);
    expect(errors).toEqual([expect.stringContaining('field ruled')]);
  });
});

describe('returned bytes', () => {
  class Photo {
    @ApiProperty({ type: 'string', format: 'byte' }) data: Uint8Array;
  }

  it.each([
    ['a Uint8Array', new Uint8Array([251, 255, 0]), '+/8A'],
    ['a Buffer', Buffer.from('hi'), 'aGk='],
    ['a view of part of a larger buffer', new Uint8Array([9, 104, 105, 9]).subarray(1, 3), 'aGk='],
    ['no bytes', new Uint8Array(), ''],
    ['text that is already encoded', 'aGk=', 'aGk='],
  ])("are base64 under format: 'byte': %s", async (_, data, text) => {
    expect(await sent(Photo, { data })).toEqual({ data: text });
  });

  it('are base64 under a Uint8Array annotation alone', async () => {
    class Key {
      @Expose() data: Uint8Array;
    }
    expect(await sent(Key, { data: new Uint8Array([104, 105]) })).toEqual({ data: 'aGk=' });
  });
});

describe('a number that the database gives as text, under @Type(() => Number)', () => {
  class Product {
    @Type(() => Number) @IsNumber() @Min(1) price: number;
  }

  it.each([false, true])('is sent as a number (check: %s)', async (check) => {
    expect(await sent(Product, { price: '12.50' }, { check })).toEqual({ price: 12.5 });
  });

  it('is checked as a number in a nested list', async () => {
    class Cart {
      @Type(() => Number) @IsNumber({}, { each: true }) prices: number[];
    }
    const carts = [{ prices: ['1.50', 2] }];
    expect(await sent([Cart], carts, { check: true })).toEqual([{ prices: [1.5, 2] }]);
  });

  it.each(['0.50', 'free'])('still fails the check as %s', async (price) => {
    const { status, errors } = await answer('fastify', Product, { price }, { check: true });
    expect(status).toBe(500);
    expect(errors).toEqual([expect.stringContaining('field price')]);
  });
});

describe('a returned field with a toClassOnly transform', () => {
  const fullName = ({ obj }) => `${obj.first} ${obj.last}`;
  async function warningsAtStart(type) {
    const Users = controller(() => ({}), Returns(type));
    return (await serve('fastify', Users)).logger.at('warn');
  }

  it('is named in a start-up warning, since nothing would fill it', async () => {
    class Person {
      @Expose() @Transform(fullName, { toClassOnly: true }) fullName: string;
    }
    const warnings = await warningsAtStart(Person);
    expect(warnings).toEqual([expect.stringContaining('Person.fullName')]);
    expect(warnings[0]).toContain('toClassOnly');
  });

  it('gives no warning if it also has a transform for the way out', async () => {
    class Person {
      @Expose()
      @Transform(fullName, { toClassOnly: true })
      @Transform(fullName, { toPlainOnly: true })
      fullName: string;
    }
    expect(await warningsAtStart(Person)).toEqual([]);
    expect(await sent(Person, { first: 'A', last: 'B' })).toEqual({ fullName: 'A B' });
  });

  it("gives no warning if it is a request's field that is only trimmed", async () => {
    class Person {
      @IsString() @Transform(({ value }) => value.trim(), { toClassOnly: true }) name: string;
    }
    expect(await warningsAtStart(Person)).toEqual([]);
  });
});

describe.each(ADAPTERS)('null under a nullable schema on %s', (adapter) => {
  const Item = z.object({ id: z.number() });

  it.each([
    ['nullable()', Item.nullable()],
    ['a union with null', z.union([z.string(), z.null()])],
  ])('is sent as the JSON null: %s', async (_, schema) => {
    const { status, text, headers } = await answer(adapter, schema, null);
    expect([status, text]).toEqual([200, 'null']);
    expect(headers['content-type']).toContain('application/json');
  });

  it('leaves any other value shaped', async () => {
    const { body } = await answer(adapter, Item.nullable(), { id: 1, key: SECRET });
    expect(body).toEqual({ id: 1 });
  });
});

describe('an abstract class as the returned type', () => {
  it('shapes an instance of a subclass by its own fields only', async () => {
    abstract class Account {
      @IsInt() id = 1;
    }
    class Admin extends Account {
      @IsString() password = SECRET;
    }
    expect(await sent(Account, new Admin())).toEqual({ id: 1 });
  });
});

describe('a value as a database driver gives it', () => {
  class Row {
    @ApiProperty() price: number;
    @ApiProperty({ type: [Number] }) prices: number[];
    @ApiProperty() active: boolean;
    @ApiProperty({ format: 'date' }) born: Date;
    @ApiProperty({ type: String, format: 'date' }) left: Date;
    @ApiProperty({ oneOf: [{ type: 'number' }, { type: 'string' }] }) code: number | string;
  }

  it.each([false, true])('is sent as the document says (check: %s)', async (check) => {
    const row = { price: '12.50', prices: ['-3', '0.10'], active: 1, code: '007' };
    expect(await sent(Row, row, { check })).toEqual({
      price: 12.5,
      prices: [-3, 0.1],
      active: true,
      code: '007',
    });
  });

  it.each(['9007199254740993', '1234567890.123456789', '', '0x10'])(
    'stays the text %j, which is not just one number',
    async (price) => {
      expect(await sent(Row, { price, active: 2 })).toEqual({ price, active: 2 });
    },
  );

  it.each(['Asia/Tokyo', 'America/Lima'])(
    'is the same day from either midnight in %s',
    async (zone) => {
      vi.stubEnv('TZ', zone);
      onTestFinished(() => void vi.unstubAllEnvs());
      const row = { born: new Date(2025, 2, 4), left: new Date('2025-03-04') };
      expect(await sent(Row, row)).toEqual({ born: '2025-03-04', left: '2025-03-04' });
    },
  );
});

describe("a schema's output", () => {
  const schemaIn = ({ paths, schemas }) =>
    schemas.Event ?? paths['/'].get.responses[200].content['application/json'].schema;

  it('has a Set sent as a list and a Map as an object, as the document says', async () => {
    const schema = z.object({
      ids: z.set(z.bigint()),
      users: z.map(z.string(), z.object({ id: z.number() })),
    });
    const value = { ids: new Set([1n]), users: new Map([['a', { id: 1, password: SECRET }]]) };
    const app = await documented(
      'fastify',
      controller(() => value, Returns(schema)),
    );
    expect((await app.get('/')).body).toEqual({ ids: ['1'], users: { a: { id: 1 } } });
    expect(schemaIn(app).properties).toMatchObject({
      ids: { type: 'array' },
      users: { type: 'object' },
    });
  });

  it('has a Set sent as a list where the library offers no JSON Schema', async () => {
    expect(await sent(v.object({ ids: v.set(v.number()) }), { ids: new Set([1]) })).toEqual({
      ids: [1],
    });
  });

  it('does not fit with a Map whose keys are objects', async () => {
    expect(await sent(z.map(z.object({}), z.number()), new Map([[{}, 1]]))).toBe(500);
  });

  it.each([
    ['sync', (date) => date.getTime()],
    ['async', async (date) => date.getTime()],
  ])('is encoded for a class with a %s codec', async (_, encode) => {
    class Event {
      static codec = true;
      static schema = z.object({
        at: z.codec(z.number(), z.date(), { decode: (ms) => new Date(ms), encode }),
      });
    }
    const app = await documented(
      'fastify',
      controller(() => ({ at: new Date(5), key: SECRET }), Returns(Event)),
    );
    expect((await app.get('/')).body).toEqual({ at: 5 });
    expect(schemaIn(app).properties).toEqual({ at: { type: 'number' } });
    expect(await sent(Event, { at: 'soon' })).toBe(500);
  });
});
