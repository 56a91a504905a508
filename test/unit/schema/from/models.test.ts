import { ApiExtraModels, ApiProperty, getSchemaPath } from '@nestjs/swagger';
import { Expose, Type } from 'class-transformer';
import * as is from 'class-validator';
import { z } from 'zod';
import { Models } from '../../../../lib/schema/from/models.js';
import { classesIn } from '../../../../lib/schema/graph.js';
import { definitionOf } from '../../../../lib/schema/to/json-schema.js';

class Team {
  @is.IsString() name: string;
}
class Secret {
  @is.IsString() password: string;
}

/** The model of a class's one field, which has this annotation and these decorators. */
function fieldOf(direction, annotation, ...decorators) {
  @ApiExtraModels(Team)
  class Holder {}
  Reflect.defineMetadata('design:type', annotation, Holder.prototype, 'value');
  for (const decorate of decorators) decorate(Holder.prototype, 'value');
  return (new Models(1000).ofClass(Holder, { direction }) as any).fields[0];
}
const shown = (model) =>
  JSON.parse(JSON.stringify(definitionOf(model, ({ name }) => ({ $ref: name }))));
const team = { $ref: 'Team' };

describe("a response's field", () => {
  it.each([
    ['@Type() before @ApiProperty()', Secret, [Type(() => Team), ApiProperty({ type: Secret })]],
    ['@ApiProperty() before the annotation', Secret, [ApiProperty({ type: () => Team })]],
    ['a class before any object', Team, [is.IsObject()]],
    ['a type function that ignores its argument', Secret, [Expose(), Type((_type) => Team)]],
    ['a reference', Object, [ApiProperty({ $ref: getSchemaPath(Team) } as any)]],
  ])('takes its class from %s', (_, annotation, decorators) => {
    expect(fieldOf('out', annotation, ...decorators).model.origin.type).toBe(Team);
  });

  it.each([
    [Object, [Expose(), Type(() => Team)], { anyOf: [team, { type: 'array', items: team }] }],
    [Object, [is.IsArray(), Type(() => Team)], { type: 'array', items: team }],
    [Map, [Expose(), Type(() => Team)], { type: 'object', additionalProperties: team }],
    [Number, [ApiProperty(), is.IsInt(), is.Min(1)], { type: 'integer', minimum: 1 }],
    [
      BigInt,
      [ApiProperty({ type: String }), is.Min(1)],
      { type: 'string', pattern: expect.any(String) },
    ],
  ])('is shown as what it sends (%#)', (annotation, decorators, schema) => {
    expect(shown(fieldOf('out', annotation, ...decorators).model)).toEqual(schema);
  });

  it('is unknown, and says so, when nothing names its type', () => {
    expect(fieldOf('out', Object, Expose())).toMatchObject({
      model: { kind: 'unknown' },
      findings: [{ level: 'untyped' }],
    });
  });
});

describe("a request's field", () => {
  it('is shown with the tighter of two bounds', () => {
    const { model } = fieldOf(
      'in',
      Number,
      ApiProperty({ minimum: 0, maximum: 5 }),
      is.Min(2),
      is.Max(9),
    );
    expect(shown(model)).toEqual({ type: 'number', minimum: 2, maximum: 5 });
  });

  it.each([
    [[is.IsString()], false],
    [[is.IsString(), is.IsOptional()], true],
    [[is.IsString(), ApiProperty({ nullable: true })], false],
    [[is.IsIn(['a', null]), ApiProperty({ nullable: true })], true],
  ])('is nullable only where its rules admit null (%#)', (decorators, isNullable) => {
    expect(fieldOf('in', String, ...decorators).isNullable).toBe(isNullable);
  });
});

it('builds a class once for each view, and shares it around a cycle', () => {
  class Folder {
    @is.ValidateNested() @Type(() => Folder) children: Folder[];
    @is.ValidateNested() first: Team;
    @is.ValidateNested() second: Team;
  }
  const models = new Models(1000);
  const folder: any = models.ofClass(Folder, { direction: 'in' });
  expect(folder.fields[0].model.item).toBe(folder);
  expect(classesIn(folder).map(({ name }) => name)).toEqual(['Folder', 'Team']);
  expect(models.ofClass(Folder, { direction: 'in', partial: false })).toBe(folder);
  expect(models.ofClass(Folder, { direction: 'out' })).not.toBe(folder);
});

it.each([
  z.object({ a: z.int().min(1), b: z.string().regex(/x/).nullable().describe('B') }),
  z.strictObject({ a: z.enum(['x', 'y']).default('x'), b: z.array(z.email()).max(3) }),
  z.union([z.literal(1), z.record(z.string(), z.boolean())]),
])('shows a schema as its library does (%#)', (schema) => {
  const { $schema: _, ...expected } = z.toJSONSchema(schema, { io: 'input' });
  expect(shown(new Models(1000).ofSchema(schema, 'in'))).toEqual(expected);
});
