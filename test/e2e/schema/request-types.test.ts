import {
  Body as NestBody,
  Controller,
  Post,
  Query as NestQuery,
  ValidationPipe,
} from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Expose, Transform, Type } from 'class-transformer';
import {
  IsBoolean,
  IsDate,
  IsInt,
  IsNotEmpty,
  IsOptional,
  IsString,
  registerDecorator,
  ValidateIf,
  ValidateNested,
} from 'class-validator';
import { Body, Query } from 'nestjs-reroute';
import { z } from 'zod';
import { ADAPTERS, serve } from '../../support/app.js';
import { documented } from '../../support/documents.js';
import { echo } from '../../support/handler.js';
import { bodyReader, CARRIERS, refusing, result } from '../../support/inputs.js';

const ISO = '2025-03-04T05:06:07.000Z';

/** A stock app whose one parameter is read by `ValidationPipe`. */
function stock(adapter, Decorator, expectedType) {
  const pipe = new ValidationPipe({ transform: true, whitelist: true, expectedType });
  return serve(adapter, echo('POST', '', Decorator(pipe)), { module: null });
}

describe.each(ADAPTERS)('fields sent as text on %s', (adapter) => {
  describe.each(CARRIERS)('in a %s', (_, Fields, send) => {
    async function reader(...options) {
      const app = await serve(adapter, echo('POST', '', Fields(...options)));
      return async (text) => result(await send(app, text));
    }

    it('a @Transform() sees a key that the class does not declare', async () => {
      class Page {
        @Expose() @Transform(({ obj }) => Number(obj.limit ?? obj.per_page)) @IsInt() limit: number;
      }
      const read = await reader({ type: Page });
      expect(await read('per_page=5')).toEqual({ limit: 5 });
      expect(await read('limit=7&per_page=5')).toEqual({ limit: 7 });
    });

    it('a field that only @ApiProperty() calls a list is a list', async () => {
      class Search {
        @ApiProperty({ type: [String] }) @IsNotEmpty() tags: string[] | null;
      }
      const read = await reader({ type: Search });
      expect(await read('tags=a&tags=b')).toEqual({ tags: ['a', 'b'] });
      expect(await read('tags=a')).toEqual({ tags: ['a'] });
    });

    it('the items of such a list are converted to its type', async () => {
      class Search {
        @ApiProperty({ type: Number, isArray: true }) @IsNotEmpty() ids: number[] | null;
      }
      expect(await (await reader({ type: Search }))('ids=1&ids=2')).toEqual({ ids: [1, 2] });
    });

    it('null is read as null for a nullable number or boolean, and stays text for text', async () => {
      class Filter {
        @ApiProperty({ type: 'integer', nullable: true }) @IsOptional() @IsInt() parent:
          number | null;
        @ApiProperty({ type: Boolean, nullable: true }) @IsOptional() @IsBoolean() done:
          boolean | null;
        @IsOptional() @IsString() name?: string;
      }
      const read = await reader({ type: Filter });
      expect(await read('parent=null&done=null&name=null')).toEqual({
        parent: null,
        done: null,
        name: 'null',
      });
      expect(await read('parent=3')).toEqual({ parent: 3 });
    });

    it("null is read as null for a schema's nullable integer", async () => {
      const read = await reader({ schema: z.object({ parent: z.int().nullable() }) });
      expect(await read('parent=null')).toEqual({ parent: null });
    });

    it('the rules decide where a documented enum is of another type', async () => {
      class Filter {
        @ApiProperty({ enum: ['true', 'false'] }) @IsBoolean() active: boolean;
        @ApiProperty({ enum: [10, 20] }) @IsString() size: string;
      }
      const app = await serve(adapter, echo('POST', '', Fields({ type: Filter })));
      expect(result(await send(app, 'active=true&size=10'))).toEqual({ active: true, size: '10' });
    });

    it('each item of a tuple is converted to its own type', async () => {
      const schema = z.object({ pair: z.tuple([z.string(), z.number()]) });
      const app = await serve(adapter, echo('POST', '', Fields({ schema })));
      expect(result(await send(app, 'pair=1,2'))).toEqual({ pair: ['1', 2] });
    });

    it('null is refused for an integer that is not nullable', async () => {
      class Filter {
        @IsInt() parent: number;
      }
      expect(await (await reader({ type: Filter }))('parent=null')).toEqual(refusing('parent'));
    });

    class Names {
      @IsString({ each: true }) names: string[];
    }
    describe.each([
      ['a class', { type: Names }],
      ['a schema', { schema: z.object({ names: z.array(z.string()) }) }],
    ])('a list of %s', (_kind, options) => {
      const text = 'names=Smith%2C%20John&names=Doe';

      it('is split at commas by default', async () => {
        const { names } = await (await reader(options))(text);
        expect(names.map((name) => name.trim())).toEqual(['Smith', 'John', 'Doe']);
      });

      it('keeps its commas with split: false', async () => {
        const read = await reader({ ...options, split: false });
        expect(await read(text)).toEqual({ names: ['Smith, John', 'Doe'] });
        expect(await read('names=a,b')).toEqual({ names: ['a,b'] });
      });
    });

    it('a nested list keeps its commas with split: false', async () => {
      class Search {
        @ValidateNested() by: Names;
      }
      const read = await reader({ type: Search, split: false });
      expect(await read('by[names]=a,b')).toEqual({ by: { names: ['a,b'] } });
    });

    it('a class with a static schema converts and checks them', async () => {
      class PageDto {
        static schema = z.object({ page: z.int().min(1), all: z.boolean().default(false) });
      }
      const read = await reader({ type: PageDto });
      expect(await read('page=2&other=x')).toEqual({ page: 2, all: false });
      expect(await read('page=0')).toEqual(refusing('page'));
    });
  });

  it("a query's @Transform() gives what it gives under ValidationPipe", async () => {
    class Page {
      @Expose() @Transform(({ obj }) => obj.limit ?? obj.per_page) @IsNotEmpty() limit: string;
    }
    const theirs = await stock(adapter, NestQuery, Page);
    const ours = await serve(adapter, echo('POST', '', Query({ type: Page })));
    expect(result(await theirs.post('/?per_page=5'))).toEqual({ limit: '5' });
    expect(result(await ours.post('/?per_page=5'))).toEqual({ limit: '5' });
  });
});

describe('a date whose rules @ValidateIf() skips', () => {
  class Range {
    @IsBoolean() bounded: boolean;
    @ValidateIf((range) => range.bounded) @Type(() => Date) @IsDate() to: Date;
  }

  async function received(body) {
    const got = [];
    @Controller()
    class Ranges {
      @Post() create(@Body() range: Range) {
        got.push(range);
      }
    }
    const { status } = await (await serve('fastify', Ranges)).post('/', body);
    return got[0] ?? status;
  }

  it.each([[{ $gt: '' }], [[{ $gt: '' }]], ['soon'], [true]])(
    'is absent if it is %j',
    async (to) => {
      const range = await received({ bounded: false, to });
      expect(Object.entries(range)).toEqual([['bounded', false]]);
    },
  );

  it('is still a Date if it is one', async () => {
    expect((await received({ bounded: false, to: ISO })).to).toEqual(new Date(ISO));
  });

  it('is refused when the rules do apply', async () => {
    expect(await received({ bounded: true, to: { $gt: '' } })).toBe(422);
  });
});

describe.each([
  ['sync', (verdict) => verdict],
  ['async', (verdict) => Promise.resolve(verdict)],
])('a rule that is registered on the class itself (%s)', (kind, give) => {
  const Ordered = () => (target) =>
    registerDecorator({
      name: 'ordered',
      target,
      propertyName: undefined,
      async: kind === 'async',
      options: { message: 'from must not be after to' },
      validator: { validate: (_, { object }: any) => give(object.from <= object.to) },
    });
  @Ordered()
  class Span {
    @IsInt() from: number;
    @IsInt() to: number;
  }

  it('passes and refuses the bodies that it does under ValidationPipe', async () => {
    const theirs = await stock('fastify', NestBody, Span);
    const ours = await serve('fastify', echo('POST', '', Body({ type: Span })));
    for (const app of [theirs, ours]) {
      expect(result(await app.post('/', { from: 1, to: 2 }))).toEqual({ from: 1, to: 2 });
    }
    expect((await theirs.post('/', { from: 2, to: 1 })).status).toBe(400);
    const { status, body } = await ours.post('/', { from: 2, to: 1 });
    expect(status).toBe(422);
    expect(body.errors).toMatchObject([{ in: 'body', message: 'from must not be after to' }]);
    expect(body.errors[0].field).not.toBe('undefined');
  });

  it('runs on a nested object', async () => {
    class Booking {
      @ValidateNested() span: Span;
    }
    const read = await bodyReader('fastify', { type: Booking });
    expect(await read({ span: { from: 1, to: 2 } })).toEqual({ span: { from: 1, to: 2 } });
    expect(await read({ span: { from: 2, to: 1 } })).toEqual(refusing('span'));
  });
});

describe('a @Type() function that picks the class', () => {
  class Mail {
    @IsString() address: string;
  }
  class Sms {
    @IsInt() phone: number;
  }

  it.each(['newObject', 'object'])('by %s picks as under ValidationPipe', async (source) => {
    class Notice {
      @ValidateNested() @Type((help) => (help?.[source].kind === 'sms' ? Sms : Mail)) to:
        Mail | Sms;
      @IsString() kind: string;
    }
    const theirs = await stock('fastify', NestBody, Notice);
    const read = await bodyReader('fastify', { type: Notice });
    const to = { address: 'a', phone: 1 };
    const bodies = [
      { kind: 'sms', to },
      { kind: 'mail', to },
      { to, kind: 'sms' },
    ];
    expect(await read(bodies[0])).toEqual({ kind: 'sms', to: { phone: 1 } });
    for (const body of bodies) {
      expect(await read(body)).toEqual(result(await theirs.post('/', body)));
    }
    expect(await read({ kind: 'sms', to: { address: 'a' } })).toEqual(refusing('to.phone'));
  });
});

it('z.json(), which holds itself, is read and documented', async () => {
  const schema = z.object({ data: z.json() });
  const Echo = echo('POST', '', Query({ schema }), Body({ schema }));
  const { post } = await documented('fastify', Echo);
  const { body } = await post('/?data=a', { data: [{ b: 1 }] });
  expect(body.values).toEqual([{ data: 'a' }, { data: [{ b: 1 }] }]);
});

it("the rules of a nested field's annotation run, whatever @ApiProperty() names", async () => {
  class Shown {
    @IsInt() id: number;
  }
  class Checked extends Shown {
    @IsString() code: string;
  }
  class Order {
    @ApiProperty({ type: Shown }) @ValidateNested() item: Checked;
  }
  const read = await bodyReader('fastify', { type: Order });
  expect(await read({ item: { id: 1, code: 5 } })).toEqual(refusing('item.code'));
});

describe('a large body that its schema accepts', () => {
  const items = Array.from({ length: 25_000 }, () => 'a');

  it('passes a transform that needs all of it', async () => {
    const schema = z.array(z.string()).transform((all) => all[24_999].toUpperCase());
    expect(await (await bodyReader('fastify', { schema }))(items)).toBe('A');
  });

  it('passes a union whose member a small object tells', async () => {
    const schema = z.union([
      z.object({ options: z.object({}), items: z.array(z.string()) }),
      z.object({ items: z.array(z.string().max(0)) }),
    ]);
    const read = await bodyReader('fastify', { schema });
    expect((await read({ options: {}, items })).items).toHaveLength(items.length);
  });
});

describe('z.date() in a body', () => {
  it('takes ISO text, and the handler gets a Date', async () => {
    const schema = z.object({ at: z.date() });
    @Controller()
    class Events {
      @Post() create(@Body({ schema }) event: z.infer<typeof schema>) {
        return { time: event.at.getTime() };
      }
    }
    const { status, body } = await (await serve('fastify', Events)).post('/', { at: ISO });
    expect([status, body]).toEqual([201, { time: Date.parse(ISO) }]);
  });

  it('takes ISO text in a list, a nested object, a record and a nullable field', async () => {
    const schema = z.object({
      days: z.array(z.date()),
      span: z.object({ to: z.date().optional() }),
      byName: z.record(z.string(), z.date()),
      ends: z.array(z.date().nullable()),
    });
    const body = { days: [ISO], span: { to: ISO }, byName: { a: ISO }, ends: [ISO, null] };
    expect(await (await bodyReader('fastify', { schema }))(body)).toEqual(body);
  });

  it.each(['soon', '2025-02-30T00:00:00Z', { $gt: '' }])('refuses %j', async (at) => {
    const read = await bodyReader('fastify', { schema: z.object({ at: z.date() }) });
    expect(await read({ at })).toEqual(refusing('at'));
  });

  it('leaves ISO text as text where the schema wants text', async () => {
    const schema = z.object({ at: z.date(), stamp: z.iso.datetime() });
    const body = { at: ISO, stamp: ISO };
    expect(await (await bodyReader('fastify', { schema }))(body)).toEqual(body);
  });
});

describe('a class with a static schema as a body', () => {
  class Base {
    static schema = z.object({ text: z.string().trim().max(5) });
  }
  class NoteDto extends Base {}

  it('is known from the annotation', async () => {
    @Controller()
    class Notes {
      @Post() create(@Body() note: NoteDto) {
        return { values: [note] };
      }
    }
    const { post } = await serve('fastify', Notes);
    expect(result(await post('/', { text: ' a ', other: 1 }))).toEqual({ text: 'a' });
    expect(result(await post('/', { text: 'too long' }))).toEqual(refusing('text'));
  });

  it('checks each item of a list', async () => {
    const read = await bodyReader('fastify', { type: [NoteDto] });
    expect(await read([{ text: ' a ' }])).toEqual([{ text: 'a' }]);
    expect(await read([{ text: 'a' }, { text: 1 }])).toEqual(refusing('1.text'));
  });
});
