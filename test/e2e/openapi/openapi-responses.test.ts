import {
  Controller,
  Get,
  HttpCode,
  Post,
  Version,
  VERSION_NEUTRAL,
  VersioningType,
} from '@nestjs/common';
import { ApiOkResponse, ApiProperty, ApiResponse } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { IsEmail, IsIn, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import { Body, Public, Query, Returns, Route } from 'nestjs-reroute';
import { z } from 'zod';
import { ONE_ADAPTER } from '../../support/app.js';
import { documented, lintErrors, ref, tryOut } from '../../support/documents.js';
import { auth } from '../../support/users.js';

const TEXT = { type: 'string' };
const sent = ({ responses }, status = 200) => responses[status].content['application/json'].schema;

class Team {
  @IsString() name: string;
}
class User {
  @IsInt() id: number;
  @IsString() @Exclude({ toPlainOnly: true }) password: string;
  @IsOptional() @IsString() bio?: string;
  @IsOptional() @IsIn(['a', 'b']) kind?: string;
  @ValidateNested() team: Team;
  @IsOptional() @ValidateNested() @Type(() => User) boss?: User;
}
class Card {
  @Expose({ name: 'card_id' }) id: number;
  @IsEmail() @Transform(() => 'hidden') owner: string;
  @Expose() @Transform(({ value }) => Number(value)) at: Date;
  @Expose({ groups: ['staff'] }) note: string;
  @ApiProperty({ type: [String], enum: ['x'], description: 'Flags' }) flags: string[];
  @Expose() @Type(() => Team) teams: Team[];
}
class Report {
  @IsInt() total: number;
  @IsString() @ApiProperty({ enum: ['new', 'old'], enumName: 'Age' }) age: string;
}
const Point = z.object({ x: z.number().default(0) }).meta({ id: 'Point' });
const Line = z.object({ from: Point });

@Controller()
class Users {
  @Get('user') @Returns(User, { description: 'The user', errors: [404, 499] }) user() {}
  @Post('user') @Returns([User]) add(@Body() _user: User) {}
  @Get('card') @Returns(Card) card() {}
  @Get('staff') @Returns(Card, { groups: ['staff'] }) staff() {}
  @Get('report') @ApiResponse({ status: 200, type: [Report] }) report() {}
  @Get('mine') @Returns(Team) @ApiOkResponse({ description: 'Mine', schema: TEXT }) mine() {}
  @Get('empty') @HttpCode(204) @Returns(Team) empty() {}
  @Get('line') @Returns(Line) line() {}
  @Post('line') @Returns(Line) draw(@Body({ schema: Line }) _line) {}
}

describe.each(ONE_ADAPTER)('responses in OpenAPI, on %s', (adapter) => {
  it('show what @Returns lets out, apart from the request where they differ', async () => {
    const { paths, schemas, document } = await documented(adapter, Users);
    const { get, post } = paths['/user'];
    expect([
      sent(get),
      sent(post, 201),
      post.requestBody.content['application/json'].schema,
    ]).toEqual([ref('UserOutput'), { type: 'array', items: ref('UserOutput') }, ref('User')]);
    expect(schemas.UserOutput).toEqual({
      type: 'object',
      required: ['id', 'team'],
      properties: {
        id: { type: 'integer' },
        bio: { type: ['string', 'null'] },
        kind: { anyOf: [{ ...TEXT, enum: ['a', 'b'] }, { type: 'null' }] },
        team: ref('Team'),
        boss: { anyOf: [ref('UserOutput'), { type: 'null' }] },
      },
    });
    expect(schemas.User.required).toContain('password');
    expect(get.responses).toMatchObject({
      200: { description: 'The user' },
      404: { description: 'Not Found', content: { 'application/problem+json': {} } },
      499: { description: 'An error' },
    });
    expect(
      await lintErrors(document, { rules: { struct: 'error', 'no-unresolved-refs': 'error' } }),
    ).toEqual([]);
  });

  it('follow names, groups and transforms', async () => {
    const { paths, schemas } = await documented(adapter, Users);
    expect([sent(paths['/card'].get), sent(paths['/staff'].get)]).toEqual([
      ref('Card'),
      ref('CardStaff'),
    ]);
    expect(schemas.Card.properties).toEqual({
      card_id: { type: 'number' },
      owner: TEXT,
      at: {},
      flags: { type: 'array', items: { ...TEXT, enum: ['x'] }, description: 'Flags' },
      teams: { type: 'array', items: ref('Team') },
    });
    expect(schemas.CardStaff.properties).toEqual({ ...schemas.Card.properties, note: TEXT });
  });

  it(`show a schema's output, each named part once`, async () => {
    const { paths, schemas } = await documented(adapter, Users);
    const { get, post } = paths['/line'];
    expect([sent(get), sent(post, 201)].map(({ properties }) => properties.from)).toEqual([
      ref('PointOutput'),
      ref('PointOutput'),
    ]);
    expect([schemas.Point.required, schemas.PointOutput.required]).toEqual([undefined, ['x']]);
  });

  it('describe a class in @ApiResponse by its rules, and keep what the app wrote', async () => {
    const { paths, schemas } = await documented(adapter, Users);
    expect(sent(paths['/report'].get).items).toEqual(ref('Report'));
    expect(schemas.Report.properties.total).toEqual({ type: 'integer' });
    expect(JSON.stringify(schemas.Report.properties.age)).toContain(ref('Age').$ref);
    expect([sent(paths['/mine'].get), paths['/mine'].get.responses[200].description]).toEqual([
      TEXT,
      'Mine',
    ]);
    expect(paths['/empty'].get.responses).toEqual({ 204: { description: 'No Content' } });
  });

  it(`show the module's defaults, and what lifts them`, async () => {
    @Controller()
    class Plain {
      @Get('plain') plain() {}
      @Get('open') @Public() @Route({ rateLimit: false }) open() {}
    }
    @Controller()
    class Foreign {
      @Get('foreign') foreign() {}
    }
    const timeout = { duration: '1s', status: 504 };
    const defaults = { auth: true, rateLimit: '9/min', timeout, except: [Foreign] };
    const { paths } = await documented(adapter, [Plain, Foreign], { options: { auth, defaults } });
    expect(
      Object.values<any>(paths).map(({ get }) => [get.security, Object.keys(get.responses).join()]),
    ).toEqual([
      [[{ 'X-API-Key': [] }], '200,401,403,429,504'],
      [[], '200,504'],
      [undefined, '200'],
    ]);
  });

  describe('with versions', () => {
    @Controller()
    class Versioned {
      @Get('same') @Version('1') @Returns(Card) first() {
        return { id: 1 };
      }
      @Get('same') @Version(['2', '3']) @Returns(Team) second() {
        return { name: 'second' };
      }
      @Get('other') @Version('1') old() {}
      @Get('other') @Version('2') fresh(@Query('n', { type: 'int', ge: 5 }) n) {
        return { n };
      }
      @Post('default') byDefault() {
        return { version: 7 };
      }
      @Get('any') @Version(VERSION_NEUTRAL) neutral() {
        return {};
      }
    }
    const under = (options) =>
      documented(adapter, Versioned, {
        configure: (app) => app.enableVersioning({ ...options, defaultVersion: '7' }),
      });
    const HEADER = { type: VersioningType.HEADER, header: 'X-Version' };
    const MEDIA_TYPE = { type: VersioningType.MEDIA_TYPE, key: 'v=' };

    it.each([HEADER, MEDIA_TYPE])('lead a request to its handler (%o)', async (options) => {
      const server = await under(options);
      const bodies = [];
      for (const [path, item] of Object.entries<any>(server.paths)) {
        const [[method, operation]]: any = Object.entries(item);
        bodies.push((await tryOut(server, path, method, operation)).body);
      }
      expect(bodies).toEqual([{ name: 'second' }, { n: 5 }, { version: 7 }, {}]);
    });

    it('offer each version that is called in the same way, with its answer', async () => {
      const { paths } = await under(HEADER);
      const versions = (path) => paths[path].get.parameters.at(-1)?.schema.enum;
      expect(['/same', '/other', '/any'].map(versions)).toEqual([
        ['2', '3', '1'],
        ['2'],
        undefined,
      ]);
      expect(sent(paths['/same'].get)).toEqual({ anyOf: [ref('Team'), ref('Card')] });
      expect((await under(MEDIA_TYPE)).paths['/same'].get.responses[200].content).toEqual({
        'application/json;v=2': { schema: ref('Team') },
        'application/json;v=3': { schema: ref('Team') },
        'application/json;v=1': { schema: ref('Card') },
      });
    });
  });
});
