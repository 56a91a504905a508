import { Controller, Get } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { IsInt, IsString } from 'class-validator';
import { Returns } from 'nestjs-reroute';
import { serve } from './app.js';

/** Part of every value that must reach no client, store or log. */
export const SECRET = 'hunter2';

export class Team {
  @IsString() name: string;
}

export class User {
  @IsInt() id: number;
  @ApiProperty() name: string;
  @Expose({ name: 'joined_at' }) joined: Date;
  @Expose({ groups: ['staff'] }) email: string;
  @Expose() @Transform(({ value }) => `*${value.slice(-2)}`) card: string;
  @Expose() @Type(() => Team) teams: Team[];
  @IsString() @ApiProperty() @Exclude() password: string;
}

export const row = (): any => ({
  id: 7,
  name: 'a',
  joined: new Date(0),
  email: 'a@example.com',
  card: `${SECRET}42`,
  teams: [{ name: 'red', key: SECRET }],
  password: SECRET,
  token: SECRET,
});

/** What a client gets for `row()`. */
export const SENT = {
  id: 7,
  name: 'a',
  joined_at: '1970-01-01T00:00:00.000Z',
  card: '*42',
  teams: [{ name: 'red' }],
};

export const instance = (Class, fields) => Object.assign(new Class(), fields);

/** A controller whose `Users.find` answers `GET /` with `give()`. */
export function controller(give, ...decorators) {
  @Controller()
  class Users {
    find() {
      return give();
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Users.prototype, 'find');
  Reflect.decorate([Get(), ...decorators], Users.prototype, 'find', descriptor);
  return Users;
}

/** The response of a `@Returns(type, options)` handler that gives `value`, and the error log. */
export async function answer(adapter, type, value, options?) {
  const Users = controller(() => value, Returns(type, options));
  const { get, logger } = await serve(adapter, Users);
  return { ...(await get('/')), errors: logger.at('error'), log: JSON.stringify(logger.lines) };
}
