import { PGlite } from '@electric-sql/pglite';
import { EntitySchema, MikroORM } from '@mikro-orm/libsql';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Decimal } from '@prisma/client/runtime/client';
import { Expose, Type } from 'class-transformer';
import { IsInt, IsNumber, IsObject, IsOptional, IsString } from 'class-validator';
import { eq, relations } from 'drizzle-orm';
import { bigint, integer, jsonb, numeric, pgTable, text, timestamp } from 'drizzle-orm/pg-core';
import { drizzle } from 'drizzle-orm/pglite';
import { Mongoose, Schema, Types } from 'mongoose';
import { Returns } from 'nestjs-reroute';
import { DataTypes, Sequelize } from 'sequelize';
import { Column, DataSource, Entity, ManyToOne, OneToMany, PrimaryColumn } from 'typeorm';
import { refusal, serve } from '../../../support/app.js';
import { answer, controller, SECRET } from '../../../support/returns.js';

class PublicUser {
  @IsInt() id: number;
  @IsString() name: string;
}
class Title {
  @IsString() title: string;
}
class City {
  @IsString() city: string;
}
class PostView extends Title {
  @ApiProperty({ type: PublicUser }) author: PublicUser;
}
class PostWithOptionalAuthor extends Title {
  @ApiPropertyOptional({ type: PublicUser }) author?: PublicUser;
}
class PostWithAuthorId extends Title {
  @IsString() author: string;
}
class PostWithAuthorAsText extends Title {
  @Expose() @Type(() => String) author: string;
}
class UserWithPosts extends PublicUser {
  @ApiProperty({ type: [Title] }) posts: Title[];
}
class UserWithOptionalPosts extends PublicUser {
  @IsOptional() @Type(() => Title) posts?: Title[];
}
class UserWithCity extends PublicUser {
  @Expose() address: City;
}

const ANN = { id: 1, name: 'Ann' };
const HELLO = { title: 'Hello' };
const AS_TEXT: [string, any][] = [
  ['@IsString()', PostWithAuthorId],
  ['@Type(() => String)', PostWithAuthorAsText],
];

/** The body that is sent, or else the status. */
async function sent(type, value, options?) {
  const { status, body } = await answer('fastify', type, value, options);
  return status === 200 ? body : status;
}

async function expectShapeError(type, value, field) {
  const { status, errors, log } = await answer('fastify', type, value);
  expect(status).toBe(500);
  expect(errors).toEqual([expect.stringContaining(`field ${field}`)]);
  expect(log).not.toContain(SECRET);
}

describe("@Returns with TypeORM's entities", () => {
  class Address {
    @Column('text') city: string;
    @Column('text') street: string;
  }
  @Entity()
  class User {
    @PrimaryColumn('int') @IsInt() id: number;
    @Column('text') @IsString() name: string;
    @Column('text') @IsString() password: string;
    @Column(() => Address) address: Address;
    @OneToMany('Post', 'author') posts: unknown[];
  }
  @Entity()
  class Post {
    @PrimaryColumn('int') id: number;
    @Column('text') title: string;
    @Column('text') draft: string;
    @ManyToOne(() => User, 'posts') author: User;
  }
  class Profile {
    @IsObject() address: Address;
  }

  const address = { city: 'Oslo', street: 'Storgata' };
  const source = new DataSource({ type: 'sqljs', entities: [User, Post], synchronize: true });
  const find = (Class, related = {}) =>
    source.manager.findOneOrFail<any>(Class, { where: { id: 1 }, relations: related });

  beforeAll(async () => {
    await source.initialize();
    await source.manager.save(User, { ...ANN, password: SECRET, address });
    await source.manager.save(Post, { id: 1, ...HELLO, draft: SECRET, author: { id: 1 } });
  });
  afterAll(() => source.destroy());

  it('sends the declared fields of loaded relations', async () => {
    const post = await find(Post, { author: true });
    expect(await sent(PostView, post)).toEqual({ ...HELLO, author: ANN });
    const user = await find(User, { posts: { author: true } });
    expect(await sent(UserWithPosts, user)).toEqual({ ...ANN, posts: [HELLO] });
  });

  it('leaves out optional relations that are not loaded', async () => {
    expect(await sent(PostWithOptionalAuthor, await find(Post))).toEqual(HELLO);
    expect(await sent(UserWithOptionalPosts, await find(User))).toEqual(ANN);
  });

  // Nothing marks an entity of TypeORM's, so its id is not known.
  it.each(AS_TEXT)('refuses an entity under %s', async (_rule, View) => {
    expect(await sent(View, await find(Post, { author: true }))).toBe(500);
  });

  it('sends the declared fields of an embedded column', async () => {
    const user = await find(User);
    expect(await sent(UserWithCity, user)).toEqual({ ...ANN, address: { city: 'Oslo' } });
  });

  it('sends an embedded column under @IsObject() whole, with one warning', async () => {
    const Users = controller(() => find(User), Returns(Profile));
    const { get, logger } = await serve('fastify', Users);
    expect((await get('/')).body).toEqual({ address });
    await get('/');
    expect(logger.at('warn')).toEqual([expect.stringMatching(/Profile\.address.*street/s)]);
  });

  it('does not start under strict with an embedded column under @IsObject()', async () => {
    const Users = controller(() => find(User), Returns(Profile));
    const message = await refusal('fastify', Users, { options: { strict: true } });
    expect(message).toContain('Profile.address');
  });

  it('sends the declared columns of raw rows', async () => {
    expect(await sent([PublicUser], await source.query('SELECT * FROM user'))).toEqual([ANN]);
  });
});

describe("@Returns with MikroORM's entities", () => {
  class Address {}
  class User {}
  class Post {}
  const id = { type: 'number', primary: true };
  const string = { type: 'string' };
  const entity = (Class, properties, more?) =>
    new EntitySchema<any>({ class: Class, properties, ...more });
  const entities = [
    entity(Address, { city: { ...string }, doorCode: { ...string } }, { embeddable: true }),
    entity(User, {
      id: { ...id },
      name: { ...string },
      password: { ...string },
      address: { kind: 'embedded', entity: () => Address },
      posts: { kind: '1:m', entity: () => Post, mappedBy: 'author' },
    }),
    entity(Post, {
      id: { ...id },
      title: { ...string },
      draft: { ...string },
      author: { kind: 'm:1', entity: () => User, ref: true },
      editor: { kind: 'm:1', entity: () => User },
    }),
  ];

  let orm;
  const find = (Class, ...populate) => orm.em.fork().findOneOrFail(Class, 1, { populate });

  beforeAll(async () => {
    orm = await MikroORM.init({ dbName: ':memory:', entities });
    await orm.schema.createSchema();
    const em = orm.em.fork();
    const address = { city: 'Oslo', doorCode: SECRET };
    const author = em.create(User, { ...ANN, password: SECRET, address });
    em.create(Post, { id: 1, ...HELLO, draft: SECRET, author, editor: author });
    await em.flush();
  });
  afterAll(() => orm?.close());

  it('sends the declared fields of a loaded collection', async () => {
    const user = await find(User, 'posts');
    expect(await sent(UserWithPosts, user)).toEqual({ ...ANN, posts: [HELLO] });
  });

  it('leaves out an optional collection that is not loaded', async () => {
    expect(await sent(UserWithOptionalPosts, await find(User))).toEqual(ANN);
  });

  it('is a 500 that names a required collection that is not loaded', async () => {
    await expectShapeError(UserWithPosts, await find(User), 'posts');
  });

  it('sends the declared fields of a loaded Ref', async () => {
    expect(await sent(PostView, await find(Post, 'author'))).toEqual({ ...HELLO, author: ANN });
  });

  it('sends the declared fields of a loaded Ref that is the whole result', async () => {
    expect(await sent(PublicUser, (await find(Post, 'author')).author)).toEqual(ANN);
  });

  it('sends the declared fields of a loaded relation with no Ref', async () => {
    class Edited {
      @Expose() editor: PublicUser;
    }
    expect(await sent(Edited, await find(Post, 'editor'))).toEqual({ editor: ANN });
  });

  it.each(AS_TEXT)("sends a Ref's id, loaded or not, under %s", async (_rule, View) => {
    const expected = { ...HELLO, author: '1' };
    const posts = [await find(Post), await find(Post, 'author')];
    expect(await sent([View], posts)).toEqual([expected, expected]);
  });

  it('sends the declared fields of an embedded object', async () => {
    const user = await find(User);
    expect(await sent(UserWithCity, user)).toEqual({ ...ANN, address: { city: 'Oslo' } });
  });

  it('sends the declared columns of raw rows', async () => {
    const rows = await orm.em.fork().execute('SELECT * FROM user');
    expect(await sent([PublicUser], rows)).toEqual([ANN]);
  });
});

describe("@Returns with Mongoose's documents", () => {
  const mongoose = new Mongoose();
  const noServer = { autoCreate: false, autoIndex: false };
  const reference = { type: Schema.Types.ObjectId, ref: 'User' };
  const Place = new Schema({ city: String, doorCode: String });
  const User = mongoose.model<any>(
    'User',
    new Schema({ name: String, password: String }, noServer),
  );
  const Post = mongoose.model<any>(
    'Post',
    new Schema(
      {
        title: String,
        author: reference,
        readers: [reference],
        price: Schema.Types.Decimal128,
        place: Place,
        stops: [Place],
        nested: { city: String, doorCode: String },
        byName: { type: Map, of: Place },
        counts: { type: Map, of: Number },
      },
      noServer,
    ),
  );

  class Author {
    @IsString() _id: string;
    @IsString() name: string;
  }
  class Article extends Title {
    @Expose() author: Author;
  }

  const ID = '64b7f0c2a1b2c3d4e5f60718';
  const _id = new Types.ObjectId(ID);
  const leanUser = () => ({ _id, name: 'Ann', password: SECRET });
  const user = () => User.hydrate(leanUser());
  const POPULATED: [string, () => any][] = [
    ['a document', () => new Post({ ...HELLO, author: user(), readers: [user()] })],
    ['a lean row', () => ({ ...HELLO, author: leanUser(), readers: [leanUser()] })],
  ];
  const UNPOPULATED: [string, () => any][] = [
    ['a document', () => Post.hydrate({ ...HELLO, author: _id, readers: [_id] })],
    ['a lean row', () => ({ ...HELLO, author: _id, readers: [_id] })],
  ];

  it.each(POPULATED)(
    'sends the declared fields of a populated reference in %s',
    async (_, post) => {
      expect(await sent(Article, post())).toEqual({ ...HELLO, author: { _id: ID, name: 'Ann' } });
    },
  );

  it.each(AS_TEXT)("sends a populated document's id under %s", async (_rule, View) => {
    const post = new Post({ ...HELLO, author: user() });
    expect(await sent(View, post)).toEqual({ ...HELLO, author: ID });
  });

  it('sends the ids of a list of populated documents that is declared as text', async () => {
    class Read {
      @Expose() @Type(() => String) readers: string[];
    }
    expect(await sent(Read, new Post({ readers: [user()] }))).toEqual({ readers: [ID] });
  });

  it.each(AS_TEXT)('never sends a populated lean row under %s', async (_rule, View) => {
    const body = await sent(View, { ...HELLO, author: leanUser() });
    expect(body).toBeOneOf([500, { ...HELLO, author: ID }]);
  });

  describe.each(UNPOPULATED)('a reference that is not populated in %s', (_, post) => {
    it.each(AS_TEXT)("is the id's text under %s", async (_rule, View) => {
      expect(await sent(View, post())).toEqual({ ...HELLO, author: ID });
    });

    it('is a 500 that names the field where a class is declared', async () => {
      await expectShapeError(PostView, post(), 'author');
      await expectShapeError(Article, post(), 'author');
    });

    it('is a 500 that names the item where a list of a class is declared', async () => {
      class Read {
        @ApiProperty({ type: [PublicUser] }) readers: PublicUser[];
      }
      await expectShapeError(Read, post(), 'readers.0');
    });
  });

  it('sends the declared fields of subdocuments and nested paths', async () => {
    class Trip {
      @Expose() place: City;
      @Expose() nested: City;
      @Expose() @Type(() => City) stops: City[];
    }
    const place = { city: 'Oslo', doorCode: SECRET };
    const city = { city: 'Oslo' };
    const trip = new Post({ place, nested: place, stops: [place] });
    expect(await sent(Trip, trip)).toEqual({ place: city, nested: city, stops: [city] });
  });

  it('sends a Map as an object', async () => {
    class Maps {
      @Expose() @Type(() => City) byName: Map<string, City>;
      @ApiProperty({ type: 'object', additionalProperties: { type: 'number' } }) counts: object;
    }
    const byName = { home: { city: 'Oslo', doorCode: SECRET } };
    expect(await sent(Maps, new Post({ byName, counts: { a: 1 } }))).toEqual({
      byName: { home: { city: 'Oslo' } },
      counts: { a: 1 },
    });
  });

  it('sends a Decimal128 as the text or the number that is declared', async () => {
    class AsText {
      @IsString() price: string;
    }
    class AsNumber {
      @Type(() => Number) @IsNumber() price: number;
    }
    const post = new Post({ price: '12.50' });
    expect(await sent(AsText, post)).toEqual({ price: '12.50' });
    expect(await sent(AsNumber, post)).toEqual({ price: 12.5 });
  });
});

describe("@Returns with Sequelize's models", () => {
  // No query runs, so the driver is never used.
  const sequelize = new Sequelize({ dialect: 'sqlite', dialectModule: {} });
  const { JSON: JSON_COLUMN, STRING } = DataTypes;
  const User = sequelize.define('user', { name: STRING, password: STRING, address: JSON_COLUMN });
  const Post = sequelize.define('post', { title: STRING, draft: STRING });
  const author = Post.belongsTo(User, { as: 'author' });
  const posts = User.hasMany(Post, { as: 'posts' });

  const userRow = { ...ANN, password: SECRET, address: { city: 'Oslo', doorCode: SECRET } };
  const postRow = { id: 1, ...HELLO, draft: SECRET };
  const post = () => Post.build({ ...postRow, author: userRow }, { include: [author] });

  it('sends the declared fields of included associations', async () => {
    expect(await sent(PostView, post())).toEqual({ ...HELLO, author: ANN });
    const user = User.build({ ...userRow, posts: [postRow] }, { include: [posts] });
    expect(await sent(UserWithPosts, user)).toEqual({ ...ANN, posts: [HELLO] });
  });

  it('leaves out optional associations that are not included', async () => {
    expect(await sent(PostWithOptionalAuthor, Post.build(postRow))).toEqual(HELLO);
    expect(await sent(UserWithOptionalPosts, User.build(userRow))).toEqual(ANN);
  });

  it.each(AS_TEXT)("sends a model's id under %s", async (_rule, View) => {
    expect(await sent(View, post())).toEqual({ ...HELLO, author: '1' });
  });

  it('sends the declared fields of a JSON column', async () => {
    const user = User.build(userRow);
    expect(await sent(UserWithCity, user)).toEqual({ ...ANN, address: { city: 'Oslo' } });
  });

  it('sends the declared fields of a plain row', async () => {
    expect(await sent(PostView, post().get({ plain: true }))).toEqual({ ...HELLO, author: ANN });
  });
});

describe("@Returns with Prisma's values", () => {
  it('sends a Decimal, a BigInt, Bytes, a DateTime and Json', async () => {
    class Invoice {
      @ApiProperty({ type: String }) id: bigint;
      @ApiProperty({ type: String }) total: Decimal;
      @ApiProperty({ type: 'string', format: 'byte' }) pdf: Uint8Array;
      @Expose() at: Date;
      @IsObject() meta: object;
      @Expose() customer: PublicUser;
    }
    const invoice = {
      id: 2n ** 63n - 1n,
      total: new Decimal('12.34'),
      pdf: new Uint8Array([104, 105]),
      at: new Date(0),
      meta: { tags: ['a'] },
      customer: { ...ANN, password: SECRET },
    };
    expect(await sent(Invoice, invoice)).toEqual({
      id: '9223372036854775807',
      total: '12.34',
      pdf: 'aGk=',
      at: '1970-01-01T00:00:00.000Z',
      meta: { tags: ['a'] },
      customer: ANN,
    });
  });

  it('sends a Decimal as text under its own annotation, also under strict', async () => {
    class Price {
      @Expose() amount: Decimal;
    }
    const Users = controller(() => ({ amount: new Decimal('0.1') }), Returns(Price));
    const { get, logger } = await serve('fastify', Users, { options: { strict: true } });
    expect((await get('/')).body).toEqual({ amount: '0.1' });
    expect(logger.at('warn')).toEqual([]);
  });

  it.each([false, true])('sends a Decimal as a declared number (check: %s)', async (check) => {
    class Price {
      @Type(() => Number) @IsNumber() amount: number;
    }
    const price = { amount: new Decimal('12.50') };
    expect(await sent(Price, price, { check })).toEqual({ amount: 12.5 });
  });
});

describe("@Returns with Drizzle's rows", () => {
  const users = pgTable('users', {
    id: integer().primaryKey(),
    name: text(),
    password: text(),
    address: jsonb(),
    views: bigint({ mode: 'bigint' }),
    balance: numeric(),
    joined: timestamp(),
  });
  const posts = pgTable('posts', { title: text(), draft: text(), owner: integer() });
  const ofPosts = relations(posts, ({ one }) => ({
    author: one(users, { fields: [posts.owner], references: [users.id] }),
  }));
  let db;

  beforeAll(async () => {
    db = drizzle(new PGlite(), { schema: { users, posts, ofPosts } });
    await db.$client.exec(`
      CREATE TABLE users (
        id int, name text, password text, address jsonb, views bigint, balance numeric, joined timestamp
      );
      CREATE TABLE posts (title text, draft text, owner int);
    `);
    await db.insert(users).values({
      ...ANN,
      password: SECRET,
      address: { city: 'Oslo', doorCode: SECRET },
      views: 2n ** 60n,
      balance: '12.50',
      joined: new Date(0),
    });
    await db.insert(posts).values([
      { ...HELLO, draft: SECRET, owner: 1 },
      { title: 'Orphan', draft: SECRET },
    ]);
  });
  afterAll(() => db.$client.close());

  it('sends bigint, numeric, timestamp and JSON columns as they are declared', async () => {
    class Account extends UserWithCity {
      @Expose() views: bigint;
      @Type(() => Number) @IsNumber() balance: number;
      @Expose() joined: Date;
    }
    expect(await sent([Account], await db.select().from(users), { check: true })).toEqual([
      {
        ...ANN,
        address: { city: 'Oslo' },
        views: '1152921504606846976',
        balance: 12.5,
        joined: '1970-01-01T00:00:00.000Z',
      },
    ]);
  });

  it('sends the declared fields of a relation, and null where there is none', async () => {
    const rows = await db.query.posts.findMany({ with: { author: true }, orderBy: posts.title });
    expect(await sent([PostWithOptionalAuthor], rows)).toEqual([
      { ...HELLO, author: ANN },
      { title: 'Orphan', author: null },
    ]);
  });

  it('sends the declared fields of each table of a join', async () => {
    class Joined {
      @Expose() users: PublicUser;
      @Expose() posts: Title;
    }
    const rows = await db.select().from(users).innerJoin(posts, eq(posts.owner, users.id));
    expect(await sent([Joined], rows)).toEqual([{ users: ANN, posts: HELLO }]);
  });
});
