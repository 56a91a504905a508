import { Controller, Get } from '@nestjs/common';
import { ApiExtraModels, ApiHideProperty, ApiProperty, getSchemaPath } from '@nestjs/swagger';
import { Exclude, Expose, Type } from 'class-transformer';
import { Equals, IsInt, IsObject, IsString, ValidateNested } from 'class-validator';
import { Returns } from 'nestjs-reroute';
import { z } from 'zod';
import { refusal, serve } from '../../../support/app.js';
import { documented } from '../../../support/documents.js';
import { answer, controller, instance, SECRET } from '../../../support/returns.js';

class PublicUser {
  @IsInt() id: number;
  @IsString() name: string;
}

class UserEntity {
  @IsInt() id: number;
  @IsString() name: string;
  @IsString() password: string;
}

const ANN = { id: 1, name: 'Ann' };
const row = () => ({ ...ANN, password: SECRET });
const entity = () => instance(UserEntity, row());
const refTo = (Class) => ({ $ref: getSchemaPath(Class) });
const STRICT = { options: { strict: true } };

const returning = (type, value, ...more) => controller(() => value, Returns(type), ...more);

/** The body that is sent, or else the status. */
async function sent(type, value) {
  const { status, body } = await answer('fastify', type, value);
  return status === 200 ? body : status;
}

describe.each([
  ['an entity', entity],
  ['a plain row', row],
])('@Returns sends only the fields of the class that a field names, from %s', (_, user) => {
  it('by a @Type() function that ignores its argument', async () => {
    class Post {
      @Expose() @Type((_type) => PublicUser) authors: UserEntity[];
      @Expose() @Type((_type) => PublicUser) editor: UserEntity;
    }
    expect(await sent(Post, { authors: [user()], editor: user() })).toEqual({
      authors: [ANN],
      editor: ANN,
    });
  });

  it('by @ApiProperty({ type }), over a wider annotation', async () => {
    class Post {
      @ApiProperty({ type: () => PublicUser }) lazy: UserEntity;
      @ApiProperty({ type: PublicUser }) direct: UserEntity;
      @ApiProperty({ type: () => [PublicUser] }) list: UserEntity[];
    }
    expect(await sent(Post, { lazy: user(), direct: user(), list: [user()] })).toEqual({
      lazy: ANN,
      direct: ANN,
      list: [ANN],
    });
  });

  it('by @Type(), over a wider @ApiProperty({ type })', async () => {
    class Post {
      @ApiProperty({ type: UserEntity }) @Type(() => PublicUser) author: UserEntity;
    }
    expect(await sent(Post, { author: user() })).toEqual({ author: ANN });
  });

  it('by @ApiProperty({ type }), though @IsObject() admits any object', async () => {
    class Post {
      @IsObject() @ApiProperty({ type: () => PublicUser }) author: UserEntity;
    }
    expect(await sent(Post, { author: user() })).toEqual({ author: ANN });
  });

  it('by a $ref in additionalProperties, for a record and for a Map', async () => {
    @ApiExtraModels(PublicUser)
    class Directory {
      @ApiProperty({ type: 'object', additionalProperties: refTo(PublicUser) }) byId: object;
    }
    const expected = { byId: { 1: ANN } };
    expect(await sent(Directory, { byId: { 1: user() } })).toEqual(expected);
    expect(await sent(Directory, { byId: new Map([['1', user()]]) })).toEqual(expected);
  });

  it('by its annotation, where @ApiProperty() leaves a part open', async () => {
    class Unlisted {
      @ApiProperty() id: number;
    }
    class Post {
      @ApiProperty({ allOf: [refTo(Unlisted)] }) owner: Unlisted;
      @ApiProperty({ anyOf: [{ type: 'object' }, { type: 'null' }] }) editor: PublicUser;
      @ApiProperty({
        type: 'object',
        properties: { id: { type: 'integer' } },
        additionalProperties: true,
      })
      author: PublicUser;
    }
    expect(await sent(Post, { owner: user(), editor: user(), author: user() })).toEqual({
      owner: { id: 1 },
      editor: ANN,
      author: ANN,
    });
  });

  it('by @ApiProperty({ type }), where a @Type() function picks no class', async () => {
    const picked = Type(({ object }) => object.kind);
    class Post {
      @ApiProperty({ type: PublicUser }) @picked author: unknown;
      @Expose() @Type(({ object }) => object.kind ?? Date) at: unknown;
      @Expose() @Type(({ object }) => object.kind ?? String) note: unknown;
    }
    expect(await sent(Post, { author: user(), at: new Date(0), note: 'a' })).toEqual({
      author: ANN,
      at: '1970-01-01T00:00:00.000Z',
      note: 'a',
    });
  });

  it('by a $ref in items, in allOf, and in a record of lists', async () => {
    const list = { type: 'array' as const, items: refTo(PublicUser) };
    @ApiExtraModels(PublicUser)
    class Team {
      @ApiProperty(list) members: UserEntity[];
      @ApiProperty({ allOf: [refTo(PublicUser)] }) lead: UserEntity;
      @ApiProperty({ type: 'object', additionalProperties: list }) byRole: object;
    }
    const team = { members: [user()], lead: user(), byRole: { admin: [user()] } };
    expect(await sent(Team, team)).toEqual({ members: [ANN], lead: ANN, byRole: { admin: [ANN] } });
  });
});

describe('a $ref in a returned class', () => {
  class Directory {
    @ApiProperty({ type: 'object', additionalProperties: refTo(PublicUser) }) byId: object;
  }
  const directory = () => ({ byId: { 1: row() } });

  it("is found through the handler's @ApiExtraModels()", async () => {
    const Users = returning(Directory, directory(), ApiExtraModels(PublicUser));
    const { get } = await serve('fastify', Users);
    expect((await get('/')).body).toEqual({ byId: { 1: ANN } });
  });

  it("is found through the controller's @ApiExtraModels()", async () => {
    @Controller()
    @ApiExtraModels(PublicUser)
    class Users {
      @Get() @Returns(Directory) find() {
        return directory();
      }
    }
    const { get } = await serve('fastify', Users);
    expect((await get('/')).body).toEqual({ byId: { 1: ANN } });
  });

  it('stops start-up if it names no class that the app lists', async () => {
    class Lost {
      @ApiProperty({ type: 'object', additionalProperties: refTo('Nobody') }) byId: object;
    }
    const message = await refusal('fastify', returning(Lost, directory()));
    expect(message).toContain('Lost.byId');
    expect(message).toContain('ApiExtraModels');
  });
});

describe('a union in a returned class', () => {
  class Cat {
    @Equals('cat') kind: string;
    @IsInt() lives: number;
  }
  class Dog {
    @Equals('dog') kind: string;
    @IsString() breed: string;
  }
  const cat = { kind: 'cat', lives: 9 };
  const dog = { kind: 'dog', breed: 'pug' };
  // Each row also has the other member's field, as the rows of one table do.
  const rows = [
    { ...cat, breed: SECRET, chip: SECRET },
    { ...dog, lives: 1, chip: SECRET },
  ];
  const oneOf = [refTo(Cat), refTo(Dog)];

  @ApiExtraModels(Cat, Dog)
  class Home {
    @ApiProperty({ oneOf }) pet: Cat | Dog;
  }

  it('picks the member of a plain row by a constant field', async () => {
    expect(await sent([Home], [{ pet: rows[0] }, { pet: rows[1] }])).toEqual([
      { pet: cat },
      { pet: dog },
    ]);
  });

  it('picks the member of an instance by its class', async () => {
    expect(await sent(Home, { pet: instance(Dog, rows[1]) })).toEqual({ pet: dog });
  });

  it('picks the member of each item of a list', async () => {
    @ApiExtraModels(Cat, Dog)
    class Shelter {
      @ApiProperty({ type: 'array', items: { oneOf } }) pets: (Cat | Dog)[];
    }
    expect(await sent(Shelter, { pets: rows })).toEqual({ pets: [cat, dog] });
  });

  it("picks the member by OpenAPI's discriminator", async () => {
    class Card {
      @IsString() method: string;
      @IsString() label: string;
    }
    class Bank {
      @IsString() method: string;
      @IsString() label: string;
      @IsString() iban: string;
    }
    const mapping = { card: getSchemaPath(Card), bank: getSchemaPath(Bank) };
    @ApiExtraModels(Card, Bank)
    class Order {
      @ApiProperty({
        oneOf: [refTo(Bank), refTo(Card)],
        discriminator: { propertyName: 'method', mapping },
      })
      paid: Card | Bank;
    }
    const card = { method: 'card', label: 'a' };
    const bank = { method: 'bank', label: 'b', iban: 'DE1' };
    const orders = [{ paid: { ...card, iban: SECRET } }, { paid: { ...bank, pin: SECRET } }];
    expect(await sent([Order], orders)).toEqual([{ paid: card }, { paid: bank }]);
  });

  it("picks the member by class-transformer's discriminator", async () => {
    const subTypes = [
      { name: 'cat', value: Cat },
      { name: 'dog', value: Dog },
    ];
    class Shelter {
      @Expose()
      @Type(() => Object, { discriminator: { property: 'kind', subTypes } })
      pets: (Cat | Dog)[];
    }
    expect(await sent(Shelter, { pets: rows })).toEqual({ pets: [cat, dog] });
  });

  it('picks the member whose required fields the row has', async () => {
    class Bot {
      @IsInt() id: number;
      @IsString() model: string;
    }
    @ApiExtraModels(Bot, PublicUser)
    class Comment {
      @ApiProperty({ oneOf: [refTo(Bot), refTo(PublicUser)] }) by: Bot | PublicUser;
    }
    const comments = [{ by: row() }, { by: { id: 2, model: 'x', key: SECRET } }, { by: entity() }];
    expect(await sent([Comment], comments)).toEqual([
      { by: ANN },
      { by: { id: 2, model: 'x' } },
      { by: ANN },
    ]);
  });

  it('takes text or a class', async () => {
    @ApiExtraModels(PublicUser)
    class Post {
      @ApiProperty({ oneOf: [{ type: 'string' }, refTo(PublicUser)] }) author: string | PublicUser;
    }
    expect(await sent([Post], [{ author: 'u1' }, { author: row() }])).toEqual([
      { author: 'u1' },
      { author: ANN },
    ]);
  });

  it('is a 500 that names the field for a row that fits no member', async () => {
    const pet = { kind: 'fish', chip: SECRET };
    const { status, text, errors, log } = await answer('fastify', Home, { pet });
    expect(status).toBe(500);
    expect(errors).toEqual([expect.stringContaining('field pet')]);
    expect(text + log).not.toContain(SECRET);
  });
});

describe('a returned field whose class cannot be told', () => {
  class Columns {
    id: number;
  }
  class Nullable {
    @ApiProperty({ nullable: true }) author: PublicUser | null;
  }
  class Nested {
    @IsObject() @ValidateNested() author: object;
  }
  class Embedded {
    @IsObject() author: Columns;
  }

  describe.each<[string, any, () => any]>([
    ['an entity under a nullable annotation', Nullable, entity],
    ['a plain row under @IsObject() @ValidateNested()', Nested, row],
    ['a plain row under @IsObject(), whose class declares no field', Embedded, row],
  ])('%s', (_, Class, user) => {
    it('is sent, and one warning names the field, what was sent and strict', async () => {
      const { get, logger } = await serve('fastify', returning(Class, { author: user() }));
      expect(logger.at('warn')).toEqual([]);
      expect((await get('/')).body).toEqual({ author: row() });
      await get('/');
      expect(logger.at('warn')).toEqual([expect.stringContaining(`${Class.name}.author`)]);
      const [warning] = logger.at('warn');
      for (const word of ['id', 'name', 'password', 'strict']) expect(warning).toContain(word);
      expect(warning).not.toContain(SECRET);
    });

    it('stops start-up under strict', async () => {
      const message = await refusal('fastify', returning(Class, { author: user() }), STRICT);
      expect(message).toContain(`${Class.name}.author`);
    });
  });

  it('stops start-up under strict at any depth', async () => {
    class Feed {
      @Expose() @Type(() => Nullable) posts: Nullable[];
    }
    expect(await refusal('fastify', returning(Feed, {}), STRICT)).toContain('Nullable.author');
  });

  it('gives no warning while it holds null or text', async () => {
    const posts = [{ author: null }, { author: 'Ann' }];
    const { get, logger } = await serve('fastify', returning([Nullable], posts));
    expect((await get('/')).body).toEqual(posts);
    expect(logger.at('warn')).toEqual([]);
  });

  it('warns once for a list of many, and again in another app', async () => {
    const posts = [{ author: entity() }, { author: entity() }];
    for (const Users of [returning([Nullable], posts), returning([Nullable], posts)]) {
      const { get, logger } = await serve('fastify', Users);
      await get('/');
      expect(logger.at('warn')).toEqual([expect.stringContaining('Nullable.author')]);
    }
  });

  it("never sends a field that the value's own toJSON() hides", async () => {
    class Guarded extends UserEntity {
      toJSON() {
        return { id: this.id, name: this.name };
      }
    }
    class Free {
      @IsObject() author: object;
    }
    for (const Class of [Nullable, Nested, Free]) {
      expect(await sent(Class, { author: instance(Guarded, row()) })).toEqual({ author: ANN });
    }
  });

  it('works under strict, with no warning, once the field names its class', async () => {
    class Post {
      @ApiProperty({ type: PublicUser, nullable: true }) author: PublicUser | null;
    }
    const posts = [{ author: entity() }, { author: null }];
    const { get, logger } = await serve('fastify', returning([Post], posts), STRICT);
    expect((await get('/')).body).toEqual([{ author: ANN }, { author: null }]);
    expect(logger.at('warn')).toEqual([]);
  });
});

it('sends what an exposed method returns', async () => {
  class Person {
    @Expose() label(): string {
      return 'Ann';
    }
  }
  expect(await sent(Person, {})).toEqual({ label: 'Ann' });
});

describe('a free-form field in a returned class', () => {
  it.each<[string, any, any[], any]>([
    ['a Map under @IsObject()', Map, [IsObject()], new Map([['a', { b: 1 }]])],
    ['empty properties', Object, [ApiProperty({ type: 'object', properties: {} })]],
    ['a property with no type', Object, [ApiProperty({ type: 'object', properties: { a: {} } })]],
    ['a $ref of no class', Object, [IsObject(), ApiProperty({ allOf: [{ $ref: '#/Other' }] })]],
  ] as any)('sends the plain data of %s', async (_, annotation, decorators, value) => {
    class Row {}
    Reflect.defineMetadata('design:type', annotation, Row.prototype, 'data');
    Reflect.decorate(decorators, Row.prototype, 'data');
    expect(await sent(Row, { data: value ?? { a: { b: 1 } } })).toEqual({ data: { a: { b: 1 } } });
  });

  class Event {
    @IsObject() data: object;
  }

  it.each([false, true])('sends plain data whole, with no warning (strict: %s)', async (strict) => {
    const event = { data: { a: [1, { b: 2 }] } };
    const { get, logger } = await serve('fastify', returning(Event, event), {
      options: { strict },
    });
    expect((await get('/')).body).toEqual(event);
    expect(logger.at('warn')).toEqual([]);
  });

  describe.each([
    ['as its value', (user) => user],
    ['deep in its plain data', (user) => ({ users: [user] })],
  ])('with an instance %s', (_, place) => {
    const event = () => ({ data: place(instance(UserEntity, { ...row(), token: 'undeclared' })) });

    it("sends the fields of the instance's own class, with one warning", async () => {
      const { get, logger } = await serve('fastify', returning(Event, event()));
      expect((await get('/')).body).toEqual({ data: place(row()) });
      await get('/');
      expect(logger.at('warn')).toEqual([expect.stringContaining('Event.data')]);
      for (const word of ['password', 'strict']) expect(logger.at('warn')[0]).toContain(word);
    });

    it('is a 500 under strict', async () => {
      const { get, logger } = await serve('fastify', returning(Event, event()), STRICT);
      const { status, text } = await get('/');
      expect(status).toBe(500);
      expect(logger.at('error')).toEqual([expect.stringContaining('data')]);
      expect(text + JSON.stringify(logger.lines)).not.toContain(SECRET);
    });
  });
});

describe('a nested class that declares no field', () => {
  class Address {
    city: string;
  }
  class Annotated {
    @Expose() address: Address;
  }
  class Listed {
    @Expose() @Type(() => Address) address: Address[];
  }

  it.each([
    ['an annotation', Annotated],
    ['@Type()', Listed],
  ])('stops start-up when %s names it', async (_, Class) => {
    const message = await refusal('fastify', returning(Class, {}));
    expect(message).toContain(`${Class.name}.address`);
    expect(message).toContain('Address');
  });

  it('is sent as its toJSON() gives it, if that is text', async () => {
    class Money {
      toJSON() {
        return '1.50';
      }
    }
    class Order {
      @Expose() total: Money;
    }
    expect(await sent(Order, { total: new Money() })).toEqual({ total: '1.50' });
  });
});

describe('a returned class with a static schema', () => {
  class UserDto {
    static schema = z.object({ id: z.number(), name: z.string() });
  }

  it("sends the schema's output", async () => {
    expect(await sent(UserDto, row())).toEqual(ANN);
    expect(await sent([UserDto], [row(), entity()])).toEqual([ANN, ANN]);
  });

  it('sends only its own fields, if it declares any', async () => {
    class Account {
      static schema = z.object({ id: z.number(), password: z.string() });
      @Expose() id: number;
    }
    expect(await sent(Account, row())).toEqual({ id: 1 });
  });

  it('may inherit the schema, as from createZodDto()', async () => {
    class Child extends UserDto {}
    expect(await sent(Child, row())).toEqual(ANN);
  });

  it('shapes a field of another class, also under strict', async () => {
    class Post {
      @Expose() author: UserDto;
      @ApiProperty({ type: [UserDto] }) readers: UserDto[];
    }
    const post = { author: entity(), readers: [row()] };
    const { get } = await serve('fastify', returning(Post, post), STRICT);
    expect((await get('/')).body).toEqual({ author: ANN, readers: [ANN] });
  });

  it('is a 500 that names the field for a value that fails the schema', async () => {
    const { status, errors, log } = await answer('fastify', UserDto, { id: SECRET, name: 'a' });
    expect(status).toBe(500);
    expect(errors).toEqual([expect.stringContaining('field id')]);
    expect(log).not.toContain(SECRET);
  });
});

describe('a structure that @ApiProperty() writes out', () => {
  class Account {
    @IsInt() id: number;
    @Exclude() password: string;
  }
  const [id, password] = [{ type: 'number' }, { type: 'string' }];
  function holding(options, ...more) {
    @ApiExtraModels(PublicUser)
    class Holder {}
    Reflect.decorate([ApiProperty(options), ...more], Holder.prototype, 'held');
    return Holder;
  }

  it.each([
    ['its properties', { properties: { id, password } }],
    ['other properties', { properties: { id }, additionalProperties: true }],
    ['a record', { additionalProperties: { oneOf: [id, password] } }],
  ])('does not send what an instance excludes, through %s', async (_, schema) => {
    const held = instance(Account, { id: 1, password: SECRET });
    expect(await sent(holding({ type: 'object', ...schema }), { held })).toEqual({
      held: { id: 1 },
    });
  });

  it('does not send a writeOnly property', async () => {
    const properties = { id, password: { ...password, writeOnly: true } };
    expect(await sent(holding({ type: 'object', properties }), { held: row() })).toEqual({
      held: { id: 1 },
    });
  });

  it.each([
    ['patternProperties', { type: 'object', patternProperties: { '^a': refTo(PublicUser) } }],
    ['an object in place of the type', { type: { author: { type: PublicUser } } }],
  ])('sends only the fields of the class in %s', async (_, options) => {
    expect(await sent(holding(options, IsObject()), { held: { author: row() } })).toEqual({
      held: { author: ANN },
    });
  });

  it('sends the second of two kinds of list', async () => {
    const oneOf = [
      { type: 'object', properties: { total: id }, required: ['total'] },
      refTo(PublicUser),
    ].map((items) => ({ type: 'array', items }));
    expect(await sent(holding({ oneOf }), { held: [row()] })).toEqual({ held: [ANN] });
  });
});

describe('a returned field with @ApiHideProperty()', () => {
  class Login {
    @IsInt() id: number;
    @ApiHideProperty() @IsString() password: string;
  }
  // Older versions of Swagger record nothing.
  const isRecorded = Reflect.hasMetadata(
    'swagger/apiModelPropertyHidden',
    Login.prototype,
    'password',
  );

  it.runIf(isRecorded)('is sent with one warning, and is not documented', async () => {
    const { get, logger, document } = await documented('fastify', returning(Login, row()));
    expect((await get('/')).body).toEqual({ id: 1, password: SECRET });
    expect(logger.at('warn')).toEqual([expect.stringContaining('hides Login.password')]);
    expect(JSON.stringify(document)).not.toContain('password');
  });

  it.runIf(isRecorded)('stops start-up under strict', async () => {
    expect(await refusal('fastify', returning(Login, row()), STRICT)).toContain(
      'hides Login.password',
    );
  });

  it('is left out with the @Exclude() that the message asks for', async () => {
    class Fixed {
      @IsInt() id: number;
      @Exclude({ toPlainOnly: true }) @ApiHideProperty() @IsString() password: string;
    }
    const { get } = await serve('fastify', returning(Fixed, row()), STRICT);
    expect((await get('/')).body).toEqual({ id: 1 });
  });
});
