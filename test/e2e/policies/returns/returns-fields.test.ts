import { ApiProperty, IntersectionType, OmitType, PartialType, PickType } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { IsInt, IsObject, IsString, Min, ValidateNested } from 'class-validator';
import { Returns } from 'nestjs-reroute';
import * as v from 'valibot';
import { z } from 'zod';
import { ONE_ADAPTER, refusal } from '../../../support/app.js';
import {
  answer,
  controller,
  instance,
  row,
  SECRET,
  SENT,
  Team,
  User,
} from '../../../support/returns.js';

const red = () => ({ name: 'red', key: SECRET });

/** As an ORM makes it: the columns are getters of the prototype, and `toJSON()` gives them all. */
function entity(columns) {
  class Model {
    dataValues = columns;
    toJSON = () => columns;
  }
  for (const name of Object.keys(columns)) {
    Object.defineProperty(Model.prototype, name, { get: () => columns[name] });
  }
  return new Model();
}

class Decimal {
  digits = [1, 50];
  toJSON = () => '1.50';
}

describe.each(ONE_ADAPTER)('what @Returns sends on %s', (adapter) => {
  const sent = async (type, value, options?) => {
    const { body, errors } = await answer(adapter, type, value, options);
    expect(errors).toEqual([]);
    return body;
  };

  it.each([
    ['a plain row', row],
    ['a row with no prototype', () => Object.assign(Object.create(null), row())],
    ['an instance', () => instance(User, row())],
    ['an entity with getters', () => entity({ ...row(), teams: [entity(red())] })],
  ])('is the declared fields of %s, alone or in a list', async (_, make) => {
    expect(await sent(User, make())).toEqual(SENT);
    expect(await sent([User], [make(), make()])).toEqual([SENT, SENT]);
  });

  it('follows each way to name a nested class', async () => {
    class Club {
      @ValidateNested() annotated: Team;
      @Expose() @Type(() => Team) grid: Team[][];
      @Expose() @Type(() => Team) byName: Map<string, Team>;
      @ApiProperty({ type: [Team] }) listed: Team[];
      @ApiProperty({ type: () => Team }) none: Team | null;
      @Expose() unnamed: unknown;
      @Expose() @Type(() => Team) @Transform(({ value }) => value.slice(1)) rest: Team[];
    }
    const club = (team) => ({ annotated: team, grid: [[team]], listed: [team], none: null });
    const team = { name: 'red' };
    expect(
      await sent(Club, {
        ...club(red()),
        byName: new Map([['a', red()]]),
        unnamed: instance(Team, red()),
        rest: [red(), red()],
      }),
    ).toEqual({ ...club(team), byName: { a: team }, unnamed: team, rest: [team] });
  });

  it('shapes a class that holds itself, and an object that it meets twice', async () => {
    class Folder {
      @IsInt() id: number;
      @Expose() @Type(() => Folder) children: Folder[];
    }
    const tree = (more) => {
      const leaf = { id: 3, children: [], ...more };
      return { id: 1, children: [{ id: 2, children: [leaf], ...more }, leaf], ...more };
    };
    expect(await sent(Folder, tree({ owner: SECRET }))).toEqual(tree({}));
  });

  it('writes a date and a decimal by toJSON()', async () => {
    class Price {
      @Expose() at: Date;
      @Expose() net: Decimal;
      @ApiProperty({ type: String }) gross: unknown;
    }
    expect(
      await sent(Price, { at: new Date(0), net: new Decimal(), gross: new Decimal() }),
    ).toEqual({ at: SENT.joined_at, net: '1.50', gross: '1.50' });
  });

  it('lets groups choose the fields and the transforms', async () => {
    class Note {
      @Expose() @Transform(() => '***', { groups: ['guest'] }) text: string;
    }
    const staff = { groups: ['staff'] };
    expect(await sent(User, row(), staff)).toEqual({ ...SENT, email: 'a@example.com' });
    expect(await sent(User, row(), { groups: ['guest'] })).toEqual(SENT);
    expect(await sent(Note, { text: 'a' }, staff)).toEqual({ text: 'a' });
    expect(await sent(Note, { text: 'a' }, { groups: ['guest'] })).toEqual({ text: '***' });
  });

  it('works out an exposed getter for a plain row', async () => {
    class Person {
      first: string;
      @Expose() get greeting() {
        return `Hello ${this.first}`;
      }
    }
    expect(await sent(Person, { first: 'a' })).toEqual({ greeting: 'Hello a' });
  });

  it('keeps names, masks and exclusions through mapped types', async () => {
    class Public extends OmitType(User, ['name']) {}
    class Both extends IntersectionType(PickType(User, ['card', 'password']), Team) {}
    expect(await sent(Public, row())).toEqual({ ...SENT, name: undefined });
    expect(await sent(PartialType(User), row())).toEqual(SENT);
    expect(await sent(Both, row())).toEqual({ card: '*42', name: 'a' });
  });

  it('has only the exposed fields of an excluded class', async () => {
    @Exclude()
    class Account {
      @Expose() id: number;
      @IsString() password: string;
    }
    expect(await sent(Account, row())).toEqual({ id: 7 });
  });

  it("never has a field that the value's own subclass excludes", async () => {
    class Member {
      @IsInt() id: number;
      @IsString() phone: string;
    }
    class Minor extends Member {
      @Exclude() override phone = SECRET;
    }
    expect(await sent(Member, instance(Minor, { id: 7 }))).toEqual({ id: 7 });
  });

  it('never has a field that is documented as write-only', async () => {
    class Account {
      @ApiProperty() id: number;
      @ApiProperty({ writeOnly: true }) password: string;
    }
    expect(await sent(Account, row())).toEqual({ id: 7 });
  });

  it('has all of the plain data that a field declares', async () => {
    class Settings {
      @IsObject() a: object;
      @ApiProperty({ type: 'object', additionalProperties: true }) b: object;
      @Expose() @Transform(({ value }) => value) c: object;
    }
    const data = { deep: [{ n: 1 }] };
    expect(await sent(Settings, { a: { team: instance(Team, red()) }, b: data, c: data })).toEqual({
      a: { team: { name: 'red' } },
      b: data,
      c: data,
    });
  });

  it('has the plain data that @ApiProperty() calls any object', async () => {
    class Settings {
      @ApiProperty({ type: 'object', additionalProperties: true }) data: object;
    }
    expect(await sent(Settings, { data: { n: 1 } })).toEqual({ data: { n: 1 } });
  });

  it("is a schema's output", async () => {
    const Zod = z.object({
      id: z.number().transform(async (id) => `#${id}`),
      plan: z.string().default('free'),
      teams: z.array(z.object({ name: z.string() })),
    });
    expect(await sent(Zod, row())).toEqual({ id: '#7', plan: 'free', teams: SENT.teams });
    expect(await sent(v.array(v.object({ id: v.number() })), [row()])).toEqual([{ id: 7 }]);
  });

  it('is checked by its rules only under check', async () => {
    class Stock {
      @Min(0) left: number;
    }
    expect(await sent(Stock, { left: -1 })).toEqual({ left: -1 });
    expect(await sent(Stock, { left: 1, cost: SECRET }, { check: true })).toEqual({ left: 1 });
    expect((await answer(adapter, Stock, { left: -1 }, { check: true })).status).toBe(500);
  });

  it('is the same under check, which asks for no excluded field', async () => {
    expect(await sent(User, row(), { check: true })).toEqual(SENT);
    expect(await sent(User, { ...row(), password: undefined }, { check: true })).toEqual(SENT);
  });

  it('must have a field, or start-up stops', async () => {
    class Bare {
      id: number;
      @IsString() @Exclude() password: string;
    }
    expect(await refusal(adapter, controller(row, Returns(Bare)))).toMatch(
      /Users\.find: Bare has no field/,
    );
  });
});
