import { BadRequestException, Controller, Injectable, Post } from '@nestjs/common';
import { IntersectionType, OmitType, PartialType, PickType } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import {
  IsArray,
  IsBoolean,
  IsDate,
  IsDateString,
  IsDefined,
  IsEmail,
  IsInt,
  IsISO8601,
  IsNotEmpty,
  IsObject,
  IsOptional,
  IsRFC3339,
  IsString,
  Length,
  MaxLength,
  Min,
  MinLength,
  registerDecorator,
  useContainer,
  Validate,
  ValidateBy,
  ValidateIf,
  ValidateNested,
  ValidatorConstraint,
} from 'class-validator';
import { Body } from 'nestjs-reroute';
import { ONE_ADAPTER, serve } from '../../support/app.js';
import { portrait } from '../../support/dto-classes.js';
import { echo } from '../../support/handler.js';
import { bodyReader, refusing } from '../../support/inputs.js';

class Address {
  @IsString() zip: string;
}
const home = { zip: '1' };

describe.each(ONE_ADAPTER)('DTO classes on %s', (adapter) => {
  const reader = (type, setup?) => bodyReader(adapter, { type }, setup);
  async function messages(type, body) {
    const { post } = await serve(adapter, echo('POST', '', Body({ type })));
    return (await post('/', body)).body.errors?.map(({ message }) => message);
  }
  async function instance(type, body) {
    @Controller()
    class Portraits {
      @Post() post(@Body({ type }) dto) {
        return portrait(dto);
      }
    }
    return (await (await serve(adapter, Portraits)).post('/', body)).body;
  }

  describe('nested values', () => {
    it('are one object where the annotation is one class, even with each', async () => {
      class Dto {
        @ValidateNested({ each: true }) at: Address;
      }
      const read = await reader(Dto);
      expect(await read({ at: home })).toEqual({ at: home });
      expect(await read({ at: [home] })).toEqual(refusing('at'));
      expect(await read({ at: [] })).toEqual(refusing('at'));
      expect(await read({ at: {} })).toEqual(refusing('at.zip'));
    });

    it('may be lists of lists', async () => {
      class Dto {
        @ValidateNested() @Type(() => Address) at: Address[][];
      }
      const read = await reader(Dto);
      expect(await read({ at: [[{ ...home, more: 1 }], []] })).toEqual({ at: [[home], []] });
      expect(await read({ at: [[home], [home, { zip: 1 }]] })).toEqual(refusing('at.1.1.zip'));
      expect(await read({ at: [[7]] })).toEqual(refusing('at.0.0'));
      expect(await read({ at: home })).toEqual(refusing('at'));
    });

    it('may be one or many where the annotation cannot tell', async () => {
      class Dto {
        @IsOptional() @ValidateNested() @Type(() => Address) nullable: Address[] | null;
        @IsOptional() @ValidateNested({ each: true }) @Type(() => Address) either:
          Address | Address[];
      }
      const read = await reader(Dto);
      for (const body of [
        { nullable: [home] },
        { nullable: null },
        { either: home },
        { either: [home] },
      ]) {
        expect(await read(body)).toEqual(body);
      }
      expect(await read({ nullable: [{}] })).toEqual(refusing('nullable.0.zip'));
    });

    it('fill a Map and a Set with checked instances', async () => {
      class Dto {
        @IsOptional() @ValidateNested({ each: true }) @Type(() => Address) map: Map<
          string,
          Address
        >;
        @IsOptional() @ValidateNested({ each: true }) @Type(() => Address) set: Set<Address>;
      }
      const made = { is: 'Address', ...home };
      expect(await instance(Dto, { map: { home: { ...home, more: 1 } }, set: [home] })).toEqual({
        is: 'Dto',
        map: { is: 'Map', items: [['home', made]] },
        set: { is: 'Set', items: [made] },
      });
      const read = await reader(Dto);
      for (const wrong of [[], [home], 7, 'a', null]) {
        expect(await read({ map: { home: wrong } })).toEqual(refusing('map.home'));
      }
      expect(await read({ map: { home: {} }, set: [home, {}] })).toEqual(
        refusing('map.home.zip', 'set.1.zip'),
      );
    });

    it('take the class that their discriminator names', async () => {
      class Card {
        @Length(4) digits: string;
      }
      const subTypes = [
        { name: 'card', value: Card },
        { name: 'post', value: Address },
      ];
      class Dto {
        @ValidateNested({ each: true })
        @Type(() => Object, { discriminator: { property: 'by', subTypes } })
        ways: (Card | Address)[];
      }
      const ways = [
        { by: 'card', digits: '1234', zip: '1' },
        { by: 'post', zip: '1' },
      ];
      expect((await instance(Dto, { ways })).ways).toEqual([
        { is: 'Card', digits: '1234' },
        { is: 'Address', zip: '1' },
      ]);
      const read = await reader(Dto);
      expect(await read({ ways: [{ by: 'card', zip: '1' }] })).toEqual(refusing('ways.0.digits'));
      for (const wrong of [{ by: 'cash' }, { by: 'toString' }, { by: ['card'] }, home, null]) {
        expect(await read({ ways: [wrong] })).toEqual(refusing('ways.0'));
      }
    });

    it('take the class that a @Type function picks from the body', async () => {
      class Mail {
        @IsEmail() email: string;
      }
      class Dto {
        @IsBoolean() isOnline: boolean;
        @ValidateNested() @Type(({ object }) => (object.isOnline ? Mail : Address)) to:
          Mail | Address;
      }
      const read = await reader(Dto);
      expect(await read({ isOnline: false, to: { ...home, more: 1 } })).toEqual({
        isOnline: false,
        to: home,
      });
      expect(await read({ isOnline: true, to: home })).toEqual(refusing('to.email'));
    });

    it('may be of their own class', async () => {
      class Tree {
        @IsInt() size: number;
        @IsOptional() @ValidateNested() @Type(() => Tree) twigs?: Tree[];
      }
      const read = await reader(Tree);
      const tree = (leaf) => ({ size: 1, twigs: [{ size: 2, twigs: [leaf] }] });
      expect(await read(tree({ size: 3, more: 1 }))).toEqual(tree({ size: 3 }));
      expect(await read(tree({ size: 'x' }))).toEqual(refusing('twigs.0.twigs.0.size'));
    });
  });

  describe('defaults', () => {
    it('are kept under @Expose', async () => {
      class Dto {
        @Expose() @IsBoolean() notify = true;
        @Expose({ name: 'per_page' }) @IsInt() perPage = 20;
      }
      const read = await reader(Dto);
      expect(await read({})).toEqual({ notify: true, perPage: 20 });
      expect(await read({ notify: false, per_page: 0 })).toEqual({ notify: false, perPage: 0 });
      expect(await read({ per_page: null })).toEqual(refusing('per_page'));
    });

    it('are made afresh for each request', async () => {
      let made = 0;
      class Dto {
        @IsArray() tags: string[] = [];
        @IsInt() serial = ++made;
      }
      @Controller()
      class Tags {
        @Post() post(@Body() dto: Dto) {
          dto.tags.push('seen');
          return dto;
        }
      }
      const { post } = await serve(adapter, Tags);
      const [first, second] = [await post('/', {}), await post('/', {})];
      expect(second.body).toEqual({ tags: ['seen'], serial: first.body.serial + 1 });
    });
  });

  describe('accessors and methods', () => {
    it('ignore a key named as a getter, whose rule still runs', async () => {
      class Dto {
        @IsString() name: string;
        @Min(2) get size(): number {
          return this.name.length;
        }
      }
      const read = await reader(Dto);
      expect(await read({ name: 'ab', size: 0 })).toEqual({ name: 'ab' });
      expect(await read({ name: 'a', size: 9 })).toEqual(refusing('size'));
    });

    it('give a setter what was sent, and let no key replace a method', async () => {
      class Dto {
        #name = '';
        @MaxLength(3) get name(): string {
          return this.#name;
        }
        set name(name) {
          this.#name = name.toUpperCase();
        }
        toJSON() {
          return this.#name;
        }
      }
      const read = await reader(Dto);
      expect(await read({ name: 'ab', toJSON: 1 })).toBe('AB');
      expect(await read({ name: 'abcd' })).toEqual(refusing('name'));
    });
  });

  describe('messages', () => {
    class Worded {
      @IsNotEmpty({ message: 'Name it' }) name: string;
      @IsDefined({ message: 'Count it' }) count: number;
      @IsDate({ message: 'Date it' }) at: Date;
      @IsArray({ message: 'List it' }) tags: string[];
      @ValidateNested({ message: 'Place it' }) place: Address;
    }
    const valid = { name: 'a', count: 1, at: '2025-03-04', tags: [], place: home };

    it.each([
      ['name', undefined, 'Name it'],
      ['name', '', 'Name it'],
      ['count', undefined, 'Count it'],
      ['count', null, 'Count it'],
      ['at', undefined, 'Date it'],
      ['at', 7, 'Date it'],
      ['at', '03/04/2025', 'Date it'],
      ['tags', undefined, 'List it'],
      ['tags', 'a', 'List it'],
      ['place', 7, 'Place it'],
      ['place', [home], 'Place it'],
      ['place', undefined, 'Place it'],
    ])(`are the user's own for %s: %j`, async (field, value, message) => {
      expect(await messages(Worded, { ...valid, [field]: value })).toEqual([message]);
    });

    it('have their tokens filled in, and may be functions', async () => {
      class Dto {
        @Length(2, 3, { message: '$target.$property: $value is not $constraint1 to $constraint2' })
        code: string;
        @Min(5, {
          message: ({ value, object, constraints }: any) =>
            `${object.code} ${value} ${constraints}`,
        })
        size: number;
      }
      expect(await messages(Dto, { code: 'a', size: 1 })).toEqual([
        'Dto.code: a is not 2 to 3',
        'a 1 5',
      ]);
    });
  });

  describe('dates', () => {
    it.each([IsRFC3339, IsISO8601, IsDateString])('pass a rule for text: %o', async (rule: any) => {
      class Dto {
        @rule() at: Date;
      }
      const read = await reader(Dto);
      expect(new Date((await read({ at: '2025-03-04T10:00:00Z' })).at)).toEqual(
        new Date('2025-03-04T10:00Z'),
      );
      expect(await read({ at: 'soon' })).toEqual(refusing('at'));
    });

    it('are converted from ISO 8601 text alone', async () => {
      class Dto {
        @IsDate() at: Date;
      }
      expect((await instance(Dto, { at: '2025-03-04' })).at).toBe(
        '<Date 2025-03-04T00:00:00.000Z>',
      );
      const read = await reader(Dto);
      for (const at of [0, true, '7', '2025-02-30', ['2025-03-04'], {}]) {
        expect(await read({ at })).toEqual(refusing('at'));
      }
    });
  });

  describe("rules of the user's own", () => {
    it('see the whole object, also fields that come later', async () => {
      class Dto {
        @ValidateIf((dto) => dto.at?.zip === '1') @IsString() floor?: string;
        @IsString() again: string;
        @ValidateNested() at: Address;
      }
      registerDecorator({
        name: 'repeats',
        target: Dto,
        propertyName: 'again',
        validator: { validate: (value, { object }: any) => value === object.at.zip },
      });
      const read = await reader(Dto);
      expect(await read({ again: '2', at: home })).toEqual({
        refused: ['floor missing', 'again repeats'],
      });
      expect(await read({ again: '2', at: { zip: '2' } })).toEqual({
        again: '2',
        at: { zip: '2' },
      });
    });

    it('are awaited, in lists and nested classes, though not marked async', async () => {
      const validator = { validate: (name) => Promise.resolve(name !== 'taken') };
      class Team {
        @ValidateBy({ name: 'isFree', validator }, { each: true }) names: string[];
      }
      class Dto {
        @ValidateNested() team: Team;
      }
      const read = await reader(Dto);
      expect(await read({ team: { names: ['a'] } })).toEqual({ team: { names: ['a'] } });
      expect(await read({ team: { names: ['a', 'taken'] } })).toEqual({
        refused: ['team.names isFree'],
      });
    });

    it('get their providers, from a container that is set after start-up', async () => {
      @Injectable()
      class Names {
        taken = ['root'];
      }
      @Injectable()
      @ValidatorConstraint({ name: 'isFree', async: true })
      class IsFree {
        constructor(private readonly names: Names) {}
        async validate(name) {
          return !this.names.taken.includes(name);
        }
      }
      class Dto {
        @Validate(IsFree) name: string;
      }
      const handler = echo('POST', '', Body({ type: Dto }));
      const { app, post } = await serve(adapter, handler, { providers: [Names, IsFree] });
      useContainer(app, { fallbackOnErrors: true });
      onTestFinished(() => useContainer({ get: () => undefined }, { fallback: true }));
      expect((await post('/', { name: 'a' })).status).toBe(201);
      expect((await post('/', { name: 'root' })).status).toBe(422);
    });

    it('give a 500 when they crash, and their own status when they throw one', async () => {
      const validate = async (name) => {
        throw name === 'a' ? new Error('The database is away') : new BadRequestException();
      };
      class Dto {
        @ValidateBy({ name: 'isFree', validator: { validate } }) one: string;
        @ValidateBy({ name: 'isFree', validator: { validate } }) @IsOptional() two: string;
      }
      const read = await reader(Dto);
      expect([await read({ one: 'a' }), await read({ one: 'b' })]).toEqual([500, 400]);
    });
  });

  describe('classes made from others', () => {
    class Account {
      @IsString() @MinLength(3) name: string;
      @IsEmail() email: string;
    }

    it("drop a parent's rules for a field that has its own, as class-validator does", async () => {
      class Child extends Account {
        @MaxLength(2) override name: string = undefined;
        @IsOptional() override email: string = undefined;
      }
      const read = await reader(Child);
      expect(await read({ name: 'a' })).toEqual({ name: 'a' });
      expect(await read({ name: 'abc', email: 'x' })).toEqual({
        refused: ['name maxLength', 'email isEmail'],
      });
    });

    it.each([
      ['PartialType', PartialType(Account), { zip: '1' }, {}, { name: 'a' }, 'name'],
      [
        'PickType',
        PickType(Account, ['name']),
        { name: 'abc', email: 1 },
        { name: 'abc' },
        {},
        'name',
      ],
      [
        'OmitType',
        OmitType(Account, ['email']),
        { name: 'abc', email: 1 },
        { name: 'abc' },
        {},
        'name',
      ],
      [
        'IntersectionType',
        IntersectionType(PickType(Account, ['name']), Address),
        { name: 'abc', ...home, email: 1 },
        { name: 'abc', ...home },
        { name: 'abc' },
        'zip',
      ],
    ])('follow %s', async (_, Mapped: any, sent, kept, wrong, field) => {
      const read = await reader(class extends Mapped {});
      expect([await read(sent), await read(wrong)]).toEqual([kept, refusing(field)]);
    });
  });

  describe("class-transformer's decorators", () => {
    it('run a @Transform once, before the rules', async () => {
      class Dto {
        @Transform(({ value, obj, key }) => `${value.trim()}:${key}:${obj.more}`)
        @MaxLength(8)
        name: string;
        @Transform(() => 'masked', { toPlainOnly: true }) @Type(() => Number) @IsInt() pin: number;
      }
      const read = await reader(Dto);
      expect(await read({ name: '    a    ', pin: '12', more: 1 })).toEqual({
        name: 'a:name:1',
        pin: 12,
      });
      expect(await read({ name: 7, pin: 1 })).toEqual({
        refused: [expect.stringMatching(/ transform$/)],
      });
    });

    it('keep a client from setting what is excluded', async () => {
      class Dto {
        @Exclude() @IsString() role = 'guest';
        @Exclude({ toPlainOnly: true }) @IsString() password: string;
      }
      @Exclude()
      class Closed {
        @IsString() role = 'guest';
        @Expose() @IsString() password: string;
      }
      for (const type of [Dto, Closed]) {
        const read = await reader(type);
        expect(await read({ role: 'admin', password: 'p' })).toEqual({
          role: 'guest',
          password: 'p',
        });
      }
    });

    it('leave a free-form object as it was sent', async () => {
      class Dto {
        @Expose() @IsObject() extra: object;
      }
      const extra = { constructor: 'Ferrari', list: [{ constructor: null, toString: 1 }] };
      expect(await (await reader(Dto))({ extra })).toEqual({ extra });
    });
  });

  it('give the line and column of a trailing comma', async () => {
    const { post } = await serve(adapter, echo('POST', '', Body({ type: Address })));
    const { status, text } = await post('/', '{\n  "zip": "1",\n}');
    expect([status, text]).toEqual([400, expect.stringMatching(/line 3,? column 1/)]);
  });
});
