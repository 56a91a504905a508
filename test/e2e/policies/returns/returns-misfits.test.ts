import { Expose, Transform, Type } from 'class-transformer';
import { IsEmail, ValidateNested } from 'class-validator';
import { Readable } from 'node:stream';
import { z } from 'zod';
import { ONE_ADAPTER } from '../../../support/app.js';
import { answer, row, SECRET, Team, User } from '../../../support/returns.js';

class Contact {
  @IsEmail({}, { message: '$value is no address' }) email: string;
}

class Thing {
  @Expose() @Type(() => Thing) parent: Thing;
  @Expose() team: Team;
  @Expose() untyped: unknown;
  @Expose() @Transform(({ value }) => value && JSON.parse(value)) parsed: string;
  @Expose() @Type(() => Team) byToken: Map<string, Team>;
}

class Book {
  @ValidateNested({ each: true }) @Type(() => Contact) contacts: Contact[];
}

const loop: any = { token: SECRET };
loop.parent = { parent: loop };
const broken = {
  get team() {
    throw new Error(SECRET);
  },
};
const Ids = z.object({ ids: z.array(z.number({ error: ({ input }) => `Got ${input}` })) });
const contacts = [{ email: 'a@example.com' }, { email: SECRET }];

const MISFITS: [string, any, any, string, any?][] = [
  ['a list for one object', User, [row()], 'its result'],
  ['one object for a list', [User], row(), 'its result'],
  ['text for an object', User, SECRET, 'its result'],
  ['a stream', User, Readable.from([SECRET]), 'its result'],
  ['a nested list for one object', Thing, { team: [{ name: SECRET }] }, 'field team '],
  ['a nested object for a list', [User], [{ ...row(), teams: row() }], 'field 0.teams '],
  ['a cycle', Thing, loop, 'field parent'],
  ['plain data of no class', Thing, { untyped: { key: SECRET } }, 'field untyped '],
  ['a promise in a field', Thing, { team: Promise.resolve({ name: SECRET }) }, 'field team '],
  ['promises for a list', [User], [Promise.resolve(row())], 'field 0 '],
  ['a getter that throws', Thing, broken, 'field team '],
  ['a transform that throws', Thing, { parsed: SECRET }, 'field parsed '],
  ['a bad entry of a map', Thing, { byToken: new Map([[SECRET, 7]]) }, 'field byToken'],
  ['a failed schema', Ids, { ids: [1, SECRET] }, 'field ids.1 '],
  ['a failed check', Book, { contacts }, 'field contacts.1.email ', { check: true }],
];

describe.each(ONE_ADAPTER)('a result that does not fit @Returns on %s', (adapter) => {
  it.each(MISFITS)(
    'is a 500 whose log names the place and shows no value: %s',
    async (_, type, value, place, options = undefined) => {
      const { status, text, errors, log } = await answer(adapter, type, value, options);
      expect(status).toBe(500);
      expect(errors).toEqual([expect.stringContaining(place)]);
      expect(errors[0]).toContain('Users.find');
      expect(text + log).not.toContain(SECRET);
    },
  );

  it("is never sent whole by toJSON(): an ORM's model with no declared field", async () => {
    class Author {
      dataValues = { name: 'a', password: SECRET };
      toJSON() {
        return this.dataValues;
      }
    }
    class Post {
      @Expose() author: Author;
    }
    const outcome = await answer(adapter, Post, { author: new Author() }).then(
      ({ text }) => text,
      (error) => error.message,
    );
    expect(outcome).not.toContain(SECRET);
  });

  it('is never sent as an empty object: a record of a class', async () => {
    class League {
      @Expose() @Type(() => Team) teams: Record<string, Team>;
    }
    const teams = { a: { name: 'red', key: SECRET } };
    const { status, text } = await answer(adapter, League, { teams });
    expect(status === 200 ? text : status).toBeOneOf([500, '{"teams":{"a":{"name":"red"}}}']);
  });
});
