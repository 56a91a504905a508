import { Controller, Get, GoneException, Injectable, Post, Put } from '@nestjs/common';
import { resolve as resolvePath } from 'node:path';
import { Body, Cache, Idempotent, Path, Requires, Resource, Route } from 'nestjs-reroute';
import ts from 'typescript';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';
import { as, sessions } from '../../../support/callers.js';

@Injectable()
class Rows {
  owner = 'bob';
  find = vi.fn(async (id): Promise<any> => ({ id, ownerId: this.owner }));
}

const load = async ({ params, resolve }: any) => (await resolve(Rows)).find(params.id);
const owned = { load, check: ({ user }, post) => post.ownerId.toLowerCase() === user.id };
let runs = 0;

@Controller('posts')
class Posts {
  @Put(':id')
  @Requires(owned)
  update(
    @Path('id', { type: 'int' }) _id: number,
    @Resource() post,
    @Body({ type: 'object' }) changes,
  ) {
    return { ...post, ...changes };
  }
  @Get(':id') @Route({ auth: owned }) one(@Resource() post) {
    return post;
  }
  @Get(':id/audit') @Requires(owned) @Requires({ roles: ['admin'], load }) audit() {}
  @Get(':id/cached') @Cache('1m') @Requires(owned) cached() {
    return { run: ++runs };
  }
  @Post(':id/pay') @Idempotent() @Requires(owned) pay() {
    return { run: ++runs };
  }
}

describe.each(ADAPTERS)('a rule about a resource on %s', (adapter) => {
  async function start() {
    const report = vi.fn();
    const options = { auth: sessions().auth, errors: { report } };
    const server = await serve(adapter, Posts, { providers: [Rows], options });
    const put = (id, token?) => server.send('PUT', `/posts/${id}`, { title: 'New' }, as(token));
    return { ...server, put, report, rows: server.app.get(Rows) };
  }

  it('loads it once, for the rule and the handler', async () => {
    const { put, rows } = await start();
    expect((await put(1, 'bob')).body).toEqual({ id: '1', ownerId: 'bob', title: 'New' });
    expect(rows.find).toHaveBeenCalledOnce();
    expect((await put(1, 'ann')).status).toBe(403);
  });

  it('loads nothing for an anonymous caller, a missing role or a wrong path parameter', async () => {
    const { put, get, rows } = await start();
    expect([(await put(1)).status, (await put('x')).status]).toEqual([401, 401]);
    expect((await get('/posts/1/audit', as('bob'))).status).toBe(403);
    expect(await put('x', 'bob')).toMatchObject({
      status: 422,
      body: { errors: [{ in: 'path', field: 'id' }] },
    });
    expect(rows.find).not.toHaveBeenCalled();
    rows.owner = 'ann';
    expect((await get('/posts/1/audit', as('ann'))).status).toBe(200);
    expect(rows.find).toHaveBeenCalledOnce();
  });

  it('tells a missing row from a broken database, and denies if check throws', async () => {
    const { get, rows, report } = await start();
    const faults = [new Error('secret'), Object.assign(new Error('secret'), { statusCode: 404 })];
    rows.find.mockResolvedValueOnce(null).mockResolvedValueOnce(undefined);
    for (const error of [new GoneException(), ...faults]) rows.find.mockRejectedValueOnce(error);
    rows.find.mockResolvedValueOnce({});
    for (const status of [404, 404, 410, 500, 500, 403]) {
      const response = await get('/posts/1', as('bob'));
      expect(response.status).toBe(status);
      expect(response.text).not.toContain('secret');
    }
    expect(report).toHaveBeenCalledTimes(2);
  });

  it('runs on cache hits and replays', async () => {
    const { get, post, rows } = await start();
    const calls = [
      () => get('/posts/1/cached', as('bob')),
      () => post('/posts/1/pay', {}, { ...as('bob'), 'idempotency-key': 'one' }),
    ];
    for (const call of calls) {
      rows.owner = 'bob';
      const { run } = (await call()).body;
      expect((await call()).body).toEqual({ run });
      rows.owner = 'ann';
      expect((await call()).status).toBe(403);
    }
    expect(rows.find).toHaveBeenCalledTimes(6);
  });
});

it('stops start-up for a @Resource() that nothing loads', async () => {
  @Controller()
  class Wrong {
    @Get() @Requires() get(@Resource() _post) {}
  }
  expect(await refusal('express', Wrong)).toMatch(
    /Wrong\.get.*@Resource\(\) has nothing to inject/s,
  );
});

it(`types check by load's result`, () => {
  const path = resolvePath('test/fixtures/resource-types.ts');
  const program = ts.createProgram([path], {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ['node'],
    strict: true,
    skipLibCheck: true,
  });
  const errors = program.getSemanticDiagnostics(program.getSourceFile(path));
  expect(
    errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
  ).toEqual([]);
});
