import SwaggerParser from '@apidevtools/swagger-parser';
import { PartialType } from '@nestjs/swagger';
import { Exclude, Expose, Type } from 'class-transformer';
import {
  IsEmail,
  IsInt,
  IsObject,
  IsOptional,
  IsString,
  MinLength,
  ValidateNested,
} from 'class-validator';
import { Body, Form, Query } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { ONE_ADAPTER, refusal, serve } from '../../support/app.js';
import { echo } from '../../support/handler.js';
import { bodyReader, CARRIERS, refusing, result } from '../../support/inputs.js';

class Account {
  @IsOptional({ groups: ['update'] }) @IsEmail({}, { always: true }) email: string;
  @MinLength(3, { groups: ['create'] }) password: string;
}
class Team {
  @ValidateNested({ always: true }) owner: Account;
}
class Author {
  @IsString() name: string;
  @IsInt() rank = 1;
}
class Article {
  @IsString() title: string;
  @IsString() state = 'draft';
  @ValidateNested() author: Author;
}
class Note {
  @IsString() title: string;
  @IsString() state = 'draft';
}
const email = 'a@example.com';

describe.each(ONE_ADAPTER)('the options of a DTO on %s', (adapter) => {
  const reader = (options) => bodyReader(adapter, options);
  const warnings = async (...controllers) => (await serve(adapter, controllers)).logger.at('warn');

  describe('groups', () => {
    it("run the group's rules, and those marked always", async () => {
      const read = await reader({ type: Account, groups: ['create'] });
      expect(await read({})).toEqual(refusing('email', 'password'));
      expect(await read({ email, password: 'abc' })).toEqual({ email, password: 'abc' });
    });

    it('strip a field that has no rule in the group', async () => {
      const read = await reader({ type: Account, groups: ['update'] });
      expect(await read({ password: 'a' })).toEqual({});
      expect(await read({ email: 'x' })).toEqual(refusing('email'));
    });

    it('reach nested classes and lists', async () => {
      const read = await reader({ type: [Team], groups: ['create'] });
      expect(await read([{ owner: { password: 'abc' } }])).toEqual(refusing('0.owner.email'));
    });

    it('keep two routes of one class apart', async () => {
      const { post } = await serve(
        adapter,
        ['create', 'update'].map((name) =>
          echo('POST', name, Body({ type: Account, groups: [name] })),
        ),
      );
      expect([(await post('/create', {})).status, (await post('/update', {})).status]).toEqual([
        422, 201,
      ]);
    });

    it('are asked for once at start-up, where routes name none', async () => {
      const route = (path, options) => echo('POST', path, Body(options));
      const warning = [expect.stringMatching(/Echo\.handle[^]*groups/)];
      expect(await warnings(route('a', { type: Account }), route('b', { type: Account }))).toEqual(
        warning,
      );
      expect(await warnings(route('a', { type: Account })), 'in the next app too').toEqual(warning);
      expect(await warnings(route('a', { type: Team })), 'for a nested class').toEqual(warning);
      expect(
        await warnings(
          route('a', { type: Account, groups: ['create'] }),
          route('b', { type: Note }),
        ),
      ).toEqual([]);
    });
  });

  describe('partial', () => {
    it('fills in no default', async () => {
      class Changes extends PartialType(Note) {}
      for (const type of [Note, Changes]) {
        const read = await reader({ type, partial: true });
        expect([await read({ title: 't' }), await read({})]).toEqual([{ title: 't' }, {}]);
        expect(await read({ state: 'draft' })).toEqual({ state: 'draft' });
      }
    });

    it('still checks what is sent, null too', async () => {
      const read = await reader({ type: Article, partial: true });
      expect(await read({ title: 7, state: null, author: null })).toEqual(
        refusing('title', 'state', 'author'),
      );
    });

    it('leaves nested objects whole, even those of the same class', async () => {
      class Reply extends Note {
        @IsOptional() @ValidateNested() @Type(() => Reply) to?: object;
      }
      const read = await reader({ type: Reply, partial: true });
      expect(await read({ to: {} })).toEqual(refusing('to.title'));
      expect(await read({ to: { title: 't' } })).toEqual({ to: { title: 't', state: 'draft' } });
    });

    it('holds for each item of a list', async () => {
      const read = await reader({ type: [Article], partial: true });
      expect(await read([{}, { title: 't' }])).toEqual([{}, { title: 't' }]);
    });

    it('is asked for at start-up, by a PATCH whose class has defaults', async () => {
      expect(await warnings(echo('PATCH', '', Body({ type: Note })))).toEqual([
        expect.stringMatching(/Echo\.handle[^]*state[^]*partial/),
      ]);
      expect(
        await warnings(
          echo('PATCH', 'partial', Body({ type: Note, partial: true })),
          echo('PATCH', 'no-defaults', Body({ type: Account, groups: ['update'] })),
          echo('PUT', 'whole', Body({ type: Note })),
        ),
      ).toEqual([]);
    });
  });

  describe('unknownFields', () => {
    const sent = { title: 't', a: 1, b: null, author: { name: 'n', c: {} } };

    it.each([undefined, 'strip'])('strips them when it is %s', async (unknownFields) => {
      const read = await reader({ type: Article, unknownFields });
      expect(await read(sent)).toEqual({
        title: 't',
        state: 'draft',
        author: { name: 'n', rank: 1 },
      });
    });

    it('names each of them, at every level, beside other failures', async () => {
      const read = await reader({ type: Article, unknownFields: 'refuse' });
      expect(await read({ ...sent, state: 7 })).toEqual(refusing('a', 'b', 'author.c', 'state'));
      expect(await read({ title: 't', author: { name: 'n' }, toString: 1 })).toEqual(
        refusing('toString'),
      );
    });

    it('knows a renamed field, a discriminator and the keys of a free-form object', async () => {
      const discriminator = { property: 'kind', subTypes: [{ name: 'note', value: Note }] };
      class Dto {
        @Expose({ name: 'per_page' }) @IsInt() perPage: number;
        @IsObject() extra: object;
        @ValidateNested() @Type(() => Object, { discriminator }) item: object;
        @Exclude() @IsString() role = 'guest';
        undeclared = 'own';
      }
      const read = await reader({ type: Dto, unknownFields: 'refuse' });
      const valid = { per_page: 1, extra: { any: 1 }, item: { kind: 'note', title: 't' } };
      expect(await read(valid)).toMatchObject({
        perPage: 1,
        extra: { any: 1 },
        item: { title: 't' },
      });
      expect(await read({ ...valid, perPage: 2, role: 'admin' })).toEqual(
        refusing('perPage', 'role'),
      );
    });

    it('refuses a field that is outside the group', async () => {
      const read = await reader({ type: Account, groups: ['update'], unknownFields: 'refuse' });
      expect(await read({ password: 'abc' })).toEqual(refusing('password'));
    });
  });

  it.each(CARRIERS)('hold for a whole %s', async (_, From, send) => {
    const read = async (options, text) =>
      result(await send(await serve(adapter, echo('POST', '', From(options))), text));
    expect(await read({ type: Account, groups: ['create'] }, 'password=abc')).toEqual(
      refusing('email'),
    );
    expect(await read({ type: Article, partial: true }, 'title=t')).toEqual({ title: 't' });
    expect(
      await read(
        { type: Article, unknownFields: 'refuse' },
        'title=t&a=1&author[name]=n&author[b]=1',
      ),
    ).toEqual(refusing('a', 'author.b'));
  });

  it.each([
    ['groups', () => Body({ type: Account, groups: 'create' } as any)],
    ['partial', () => Body({ type: Note, partial: 'yes' } as any)],
    ['unknownFields', () => Body({ type: Note, unknownFields: 'forbid' } as any)],
    ['partial', () => Body({ type: 'object', partial: true } as any)],
    ['groups', () => Query('page', { type: 'int', groups: ['a'] } as any)],
    ['split', () => Query('page', { type: 'int', split: false } as any)],
  ])('stop start-up where %s could do nothing (%#)', async (option, parameter) => {
    expect(await refusal(adapter, echo('POST', '', parameter()))).toMatch(
      new RegExp(`Echo\\.handle[^]*${option}`),
    );
  });

  describe('in OpenAPI', () => {
    /** The operations of one app that has a route for each parameter. */
    async function operations(...parameters) {
      const controllers = parameters.map((parameter, index) => echo('POST', `${index}`, parameter));
      const { get } = await serve(adapter, controllers, { configure: (app) => setupDocs(app) });
      const { paths } = await SwaggerParser.validate((await get('/openapi.json')).body);
      return parameters.map((_, index): any => paths[`/${index}`].post);
    }
    const schemas = async (...parameters) =>
      (await operations(...parameters)).map(
        ({ requestBody }) => Object.values<any>(requestBody.content)[0].schema,
      );

    it.each([
      ['@Body', Body],
      ['@Form', Form],
    ])('give each use of a class in %s its own schema', async (_, From: any) => {
      const [create, update, partial, whole, closed] = await schemas(
        From({ type: Account, groups: ['create'] }),
        From({ type: Account, groups: ['update'] }),
        From({ type: Article, partial: true }),
        From({ type: Article }),
        From({ type: Article, unknownFields: 'refuse' }),
      );
      expect(create.required).toEqual(['email', 'password']);
      expect([update.required ?? [], Object.keys(update.properties)]).toEqual([[], ['email']]);
      expect([partial.required ?? [], partial.properties.state.default]).toEqual([[], undefined]);
      expect(partial.properties.author).toMatchObject({
        required: ['name'],
        properties: { rank: { default: 1 } },
      });
      expect([whole.required, whole.properties.state.default]).toEqual([
        ['title', 'author'],
        'draft',
      ]);
      const isOpen = (schema) =>
        [schema, schema.properties.author].map((each) => each.additionalProperties !== false);
      expect([isOpen(whole), isOpen(closed)]).toEqual([
        [true, true],
        [false, false],
      ]);
    });

    it("shape a whole query's parameters", async () => {
      const all = await operations(
        Query({ type: Account, groups: ['create'] } as any),
        Query({ type: Account, groups: ['update'] } as any),
        Query({ type: Note, partial: true } as any),
      );
      expect(
        all.map(({ parameters }) =>
          parameters.map(({ name, required, schema }) => [name, !!required, schema.default]),
        ),
      ).toEqual([
        [
          ['email', true, undefined],
          ['password', true, undefined],
        ],
        [['email', false, undefined]],
        [
          ['title', false, undefined],
          ['state', false, undefined],
        ],
      ]);
    });

    it('tell a client to repeat the key of a list that keeps commas, and to bracket an object', async () => {
      const [list, nested] = await operations(
        Query('place', { type: ['string'], split: false } as any),
        Query({ type: Article }),
      );
      const [{ style = 'form', explode = true, schema }] = list.parameters;
      expect([style, explode, schema.type]).toEqual(['form', true, 'array']);
      expect(nested.parameters.find(({ name }) => name === 'author')).toMatchObject({
        style: 'deepObject',
        explode: true,
      });
    });
  });
});
