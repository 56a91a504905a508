import { Controller, Post } from '@nestjs/common';
import { Expose } from 'class-transformer';
import { IsString, MinLength } from 'class-validator';
import { Body, Returns } from 'nestjs-reroute';
import { serve } from '../../support/app.js';
import { useGeneratedCode } from '../../support/generation.js';
import { SECRET } from '../../support/returns.js';

const NAMES = [
  '"]; throw new Error("ran"); //',
  "'; throw 1; '",
  '`${process.exitCode}`',
  'back\\',
  'two\nlines\u2028\u2029',
  '*/ /*',
  '\ud800',
  '0',
  // The names that the generated source uses itself.
  '$0',
  'values',
  'value0',
  'source',
  'key',
  'walk',
];

async function echo(Dto) {
  @Controller()
  class Echo {
    @Post() @Returns(Dto) echo(@Body({ type: Dto }) body) {
      return { ...body, token: SECRET };
    }
  }
  const { post } = await serve('fastify', Echo);
  return (body) => post('/', JSON.stringify(body));
}

describe.each([
  ['generated code', true],
  ['closures', false],
])('with %s', (_, isOn) => {
  it.each(['in the class', 'on the wire'])('a field may have any name %s', async (where) => {
    useGeneratedCode(isOn);
    const Dto = Object.defineProperty(class {}, 'name', { value: NAMES[0] });
    for (const [index, name] of NAMES.entries()) {
      const own = where === 'in the class' ? name : `field${index}`;
      IsString()(Dto.prototype, own);
      if (own !== name) Expose({ name })(Dto.prototype, own);
    }
    const send = await echo(Dto);
    const sent = Object.fromEntries(NAMES.map((name) => [name, name]));
    expect((await send({ ...sent, other: 1 })).body).toEqual(sent);
    const { status, body } = await send(Object.fromEntries(NAMES.map((name) => [name, 1])));
    expect([status, body.errors.length]).toEqual([422, NAMES.length]);
  });

  it('a field named __proto__ gives the response no other field', async () => {
    useGeneratedCode(isOn);
    class Dto {
      @IsString() name: string;
      @Expose({ name: '__proto__' }) other: string;
    }
    expect((await (await echo(Dto))({ name: 'a' })).body).toEqual({ name: 'a' });
  });

  it("an inherited rule's message gets class-validator's arguments", async () => {
    useGeneratedCode(isOn);
    class Parent {
      @MinLength(3, { message: '$target $property $value $constraint1' }) name: string;
    }
    const send = await echo(class Child extends Parent {});
    expect((await send({ name: 'a' })).body.errors).toMatchObject([{ message: 'Child name a 3' }]);
  });
});
