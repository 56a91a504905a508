// The classes that ours and stock share.
import { Exclude, Type } from 'class-transformer';
import {
  IsArray,
  IsBoolean,
  IsEmail,
  IsInt,
  IsNumber,
  IsString,
  MaxLength,
  Min,
  ValidateNested,
} from 'class-validator';
import { HANDLERS, pageOf, PASSWORD_HASH, ROWS } from './data.mjs';

/** A class from `{ field: [type, ...decorators] }`. */
export function dtoOf(fields) {
  class Dto {}
  for (const [name, [type, ...decorators]] of Object.entries(fields)) {
    Reflect.defineMetadata('design:type', type, Dto.prototype, name);
    for (const each of decorators) each(Dto.prototype, name);
  }
  return Dto;
}

export const User = dtoOf({
  name: [String, IsString()],
  email: [String, IsEmail()],
  age: [Number, IsInt(), Min(0)],
});

const Address = dtoOf({
  street: [String, IsString()],
  city: [String, IsString()],
  postcode: [String, IsString()],
});

const Line = dtoOf({
  sku: [String, IsString()],
  name: [String, IsString(), MaxLength(100)],
  quantity: [Number, IsInt(), Min(1)],
  price: [Number, IsNumber(), Min(0)],
});

export const Order = dtoOf({
  email: [String, IsEmail()],
  address: [Address, ValidateNested(), Type(() => Address)],
  lines: [Array, IsArray(), ValidateNested({ each: true }), Type(() => Line)],
});

export const Member = dtoOf({
  id: [Number, IsInt()],
  name: [String, IsString()],
  email: [String, IsEmail()],
  active: [Boolean, IsBoolean()],
  address: [Address, ValidateNested(), Type(() => Address)],
  passwordHash: [String, Exclude()],
});

export const Page = dtoOf({ items: [Array], total: [Number, IsInt()] });

export const Product = dtoOf({
  id: [Number, IsInt()],
  name: [String, IsString()],
  price: [Number, IsNumber()],
  inStock: [Boolean, IsBoolean()],
  tags: [Array, IsString({ each: true })],
  sku: [String, IsString()],
});

function memberOf(row) {
  const member = Object.assign(new Member(), row);
  member.address = Object.assign(new Address(), row.address);
  member.passwordHash = PASSWORD_HASH;
  return member;
}

const members = ROWS.map(memberOf);

export const ENTITY_HANDLERS = {
  entities: () => members,
  page: () => pageOf(members),
  everything: (user) => memberOf(HANDLERS.everything(user)),
};
