import { Controller, Get, Redirect, Res, Sse, StreamableFile } from '@nestjs/common';
import { reply, Returns, Route, RouteBase } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { of } from 'rxjs';
import { z } from 'zod';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';
import { complaints } from '../../../support/boot.js';
import { servePages } from '../../../support/pages.js';
import { answer, controller, row, SENT, User } from '../../../support/returns.js';

const Id = z.object({ id: z.number() });

describe.each(ADAPTERS)('routes with @Returns on %s', (adapter) => {
  it.each([
    ['a class', User, row(), SENT],
    ['a list', [User], [row()], [SENT]],
    ['a schema', Id, row(), { id: 7 }],
    ['options', { type: User, groups: ['staff'] }, row(), { ...SENT, email: 'a@example.com' }],
  ])('take %s in @Route({ returns })', async (_, returns: any, value, sent) => {
    const Users = controller(() => value, Route({ returns }));
    const { get } = await serve(adapter, Users);
    expect((await get('/')).body).toEqual(sent);
  });

  it('shape a promise and an observable, by the nearest declaration', async () => {
    @Controller()
    @Returns(User)
    class Users {
      @Get('promise') async promise() {
        return row();
      }
      @Get('observable') observable() {
        return of(row());
      }
      @Get('id') @Returns(Id) id() {
        return row();
      }
      @Get('off') @Route({ returns: false }) off() {
        return { count: 1 };
      }
    }
    const { get } = await serve(adapter, Users);
    const all = await Promise.all(['/promise', '/observable', '/id', '/off'].map((at) => get(at)));
    expect(all.map(({ body }) => body)).toEqual([SENT, SENT, { id: 7 }, { count: 1 }]);
  });

  it("shape a page, by its own declaration or its layout's", async () => {
    @Returns(Id)
    class Layout extends RouteBase {}
    class Page extends RouteBase {
      @Returns([User]) get() {
        return [row()];
      }
      @Route({ returns: User }) put() {
        return row();
      }
      post() {
        return row();
      }
    }
    const { send } = await servePages(adapter, { 'layout.ts': Layout, 'users/page.ts': Page });
    const all = await Promise.all(['GET', 'PUT', 'POST'].map((verb) => send(verb, '/users')));
    expect(all.map(({ body }) => body)).toEqual([[SENT], SENT, { id: 7 }]);
  });

  it('shape the body of a 2xx reply(), and of no other', async () => {
    expect(await answer(adapter, User, reply(row(), 202, { Location: '/7' }))).toMatchObject({
      status: 202,
      headers: { location: '/7' },
    });
    expect((await answer(adapter, User, reply(row(), 202))).body).toEqual(SENT);
    expect((await answer(adapter, User, reply(row()))).body).toEqual(SENT);
    const { status, body } = await answer(adapter, User, reply({ reason: 'taken' }, 409));
    expect([status, body]).toEqual([409, { reason: 'taken' }]);
  });

  it.each([
    ['null', () => null],
    ['undefined', () => undefined],
    ['a StreamableFile', () => new StreamableFile(Buffer.from('bytes'))],
  ])('send %s as a route without it does', async (_, give) => {
    const seen = async (...decorators) => {
      const { get } = await serve(adapter, controller(give, ...decorators));
      const { status, text, headers } = await get('/');
      return [status, text, headers['content-type']];
    };
    const plain = await seen();
    expect(await seen(Returns(User))).toEqual(plain);
    expect(await seen(Returns(Id))).toEqual(plain);
  });

  it.each([
    ['a redirect', Redirect('/there')],
    ['@Res()', (target, key) => Res()(target, key, 0)],
  ])('stop start-up on %s, or warn where it is inherited', async (_, decorator) => {
    expect(await refusal(adapter, controller(row, Returns(User), decorator))).toMatch(
      /Users\.find.*@Returns/s,
    );
    const Users = controller(row, decorator);
    Returns(User)(Users);
    const { logger } = await serve(adapter, Users);
    expect(complaints(logger, 'Users.find')).toEqual([expect.stringContaining('@Returns')]);
  });

  it('warn on events, where it is inherited', async () => {
    const Users = controller(row, Sse());
    Returns(User)(Users);
    const { logger } = await serve(adapter, Users);
    expect(complaints(logger, 'Users.find')).toEqual([expect.stringContaining('@Returns')]);
  });

  it('shape a handler with @Res({ passthrough: true })', async () => {
    const passthrough = (target, key) => Res({ passthrough: true })(target, key, 0);
    const { get } = await serve(adapter, controller(row, Returns(User), passthrough));
    expect((await get('/')).body).toEqual(SENT);
  });

  it("give afterRequest the shaped body, and leave a hook's answer alone", async () => {
    @Controller()
    class Users extends RouteBase {
      override beforeRequest({ query }) {
        return query.early && { early: true };
      }
      override afterRequest(data) {
        return { data };
      }
      @Get() @Returns(User) find() {
        return row();
      }
    }
    const { get } = await serve(adapter, Users);
    expect((await get('/')).body).toEqual({ data: SENT });
    expect((await get('/?early=1')).body).toEqual({ early: true });
  });

  it('pass description and errors to the document', async () => {
    const returns = Returns(User, { description: 'The user', errors: [404, 409] });
    let document;
    await serve(adapter, controller(row, returns), {
      configure: (app) => void (document = setupDocs(app, { title: 'Users', version: '1' })),
    });
    expect(document.paths['/'].get.responses).toMatchObject({
      200: { description: 'The user' },
      404: {},
      409: {},
    });
  });
});
