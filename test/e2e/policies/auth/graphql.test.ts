import { ApolloDriver } from '@nestjs/apollo';
import { Inject, NotFoundException, Scope, Injectable, ValidationPipe } from '@nestjs/common';
import {
  Args,
  GraphQLModule,
  Mutation,
  Parent,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { createClient } from 'graphql-ws';
import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter, on } from 'node:events';
import {
  Ctx,
  CurrentUser,
  Public,
  Query as QueryParameter,
  RateLimit,
  Requires,
} from 'nestjs-reroute';
import { WebSocket } from 'ws';
import { refusal, serve, until } from '../../../support/app.js';
import { Accounts, as, sessions } from '../../../support/callers.js';

const typeDefs = `
  type Note { secret: String, reader: String, viaService: String, bare: String, limited: String }
  type Query {
    sync: String, async: String, required: String!, open: String, me: String, note: Note
    byIp: String, byUser: String, byArgument(name: String): String, viaService: String
    scoped: String, missing: String
  }
  type Mutation { remove: String, publish: String }
  type Subscription { notes: Note, openNotes: Note, mapped: String }
`;

const events = new EventEmitter();
afterEach(() => void events.removeAllListeners());

@Resolver()
@Requires('admin')
class Admin {
  @Query('sync') sync() {
    return 'ok';
  }
  @Query('async') async later() {
    return 'ok';
  }
  @Query('required') required() {
    return 'ok';
  }
  @Mutation('remove') remove() {
    return 'ok';
  }
  @Query('open') @Public() open() {
    return 'ok';
  }
}

@Resolver()
@Injectable({ scope: Scope.REQUEST })
class Scoped {
  @Query('scoped') @Requires() scoped(@CurrentUser() user) {
    return user.id;
  }
}

@Resolver('Note')
class Notes {
  constructor(@Inject(Accounts) private readonly accounts: Accounts) {}

  @Query('me') me(@CurrentUser() user) {
    return user ? user.id : 'nobody';
  }
  @Query('note') note() {
    return {};
  }
  @Query('byIp') @RateLimit('2/min', { perIp: true }) byIp() {
    return 'ok';
  }
  @RateLimit('1/min', { perUser: true }) @Query('byUser') async byUser() {
    return 'ok';
  }
  @Query('byArgument')
  @RateLimit('1/min', { key: (name: string) => name })
  async byArgument(@Args('name') name: string) {
    return name;
  }
  @Query('viaService') fromRoot() {
    return this.accounts.mine();
  }
  @ResolveField('secret') @Requires('admin') secret() {
    return 'ok';
  }
  @ResolveField('limited') @RateLimit('1/min', { perIp: true }) async limited(@Parent() _note) {
    return 'ok';
  }
  @ResolveField('reader') reader(@CurrentUser() user) {
    return user ? user.id : 'nobody';
  }
  @ResolveField('viaService') fromField(@Parent() _note) {
    return this.accounts.mine();
  }
  @ResolveField('bare') bare() {
    return this.accounts.mine();
  }
  @Mutation('publish') @Requires('admin') publish() {
    events.emit('note');
    return 'ok';
  }
  @Subscription('mapped', {
    filter: () => true,
    resolve(this: Notes) {
      return this.accounts.close().catch(() => 'denied');
    },
  })
  mapped() {
    return on(events, 'note');
  }
  @Subscription('notes', { resolve: () => ({}) }) @Requires() notes() {
    return on(events, 'note');
  }
  @Subscription('openNotes', { resolve: () => ({}) })
  @RateLimit('1/min', { perIp: true })
  openNotes() {
    return on(events, 'note');
  }
}

const APOLLO = { driver: ApolloDriver, subscriptions: { 'graphql-ws': true } };
const MERCURIUS = { driver: MercuriusDriver, subscription: { fullWsTransport: true } };

/** Each field's value, or the code of its error. */
function outcomes({ data, errors = [] }: any) {
  const flat = Object.entries(data ?? {}).flatMap(([name, value]) =>
    value && typeof value === 'object' ? Object.entries(value) : [[name, value]],
  );
  const failed = errors.map((error) => [error.path?.at(-1), error.extensions?.code]);
  return Object.fromEntries([...flat, ...failed]);
}

describe.each([
  ['Apollo', 'express', APOLLO],
  ['Mercurius', 'fastify', MERCURIUS],
])('%s', (_, adapter, driver) => {
  async function start({ graphql = {}, options = {}, ...setup }: any = {}) {
    const { auth, ...users } = sessions();
    const server = await serve(adapter, [], {
      options: { auth, ...options },
      imports: [GraphQLModule.forRoot({ ...driver, typeDefs, ...graphql })],
      providers: [Admin, Scoped, Notes, Accounts],
      ...setup,
    });
    const send = (query, headers?) => server.post('/graphql', { query }, headers);
    const ask = async (query, headers?) => outcomes((await send(query, headers)).body);
    function connect(connectionParams = {}, headers = {}) {
      const client = createClient({
        url: `ws://127.0.0.1:${server.port}/graphql`,
        webSocketImpl: class extends WebSocket {
          constructor(url, protocol) {
            super(url, protocol, { headers });
          }
        },
        connectionParams,
        lazy: false,
        retryAttempts: 0,
        onNonLazyError() {},
      });
      onTestFinished(() => client.dispose());
      /** The first result of an operation. */
      return (query) =>
        new Promise<any>((resolve) =>
          client.subscribe(
            { query },
            { next: resolve, error: (errors) => resolve({ errors }), complete() {} },
          ),
        ).then(outcomes);
    }
    async function publishTo(subscribers) {
      await until(() => events.listenerCount('note') === subscribers);
      expect(await ask('mutation { publish }', as('ann'))).toEqual({ publish: 'ok' });
    }
    return { ...server, ...users, send, ask, connect, publishTo };
  }

  it('applies a rule to queries, mutations and fields, async or not', async () => {
    const { ask } = await start();
    const cases = { ann: 'ok', bob: 'FORBIDDEN', '': 'UNAUTHORIZED' };
    for (const [token, outcome] of Object.entries(cases)) {
      expect(await ask('{ sync async open note { secret } }', as(token))).toEqual({
        sync: outcome,
        async: outcome,
        secret: outcome,
        open: 'ok',
      });
      expect(await ask('mutation { remove }', as(token))).toEqual({ remove: outcome });
    }
  });

  it('sends a refusal as HTTP 200 with its code and status, and logs no error', async () => {
    const { send, logger } = await start();
    const cases = [
      ['{ sync }', '', { code: 'UNAUTHORIZED', httpStatus: 401 }],
      ['{ required }', 'bob', { code: 'FORBIDDEN', httpStatus: 403 }],
      [
        '{ a: byUser b: byUser }',
        'bob',
        { code: 'RATE_LIMIT_EXCEEDED', httpStatus: 429, retryAfter: expect.any(Number) },
      ],
    ];
    for (const [query, token, extensions] of cases) {
      const response = await send(query, as(token));
      expect(response).toMatchObject({ status: 200, body: { errors: [{ extensions }] } });
    }
    expect(logger.at('error')).toEqual([]);
  });

  it('gives resolvers and their services one caller, found once', async () => {
    const { ask, verify } = await start({
      configure: (app) => app.useGlobalPipes(new ValidationPipe({ transform: true })),
    });
    const query = '{ me scoped root: viaService note { reader viaService bare } }';
    const [ann, bob] = await Promise.all([ask(query, as('ann')), ask(query, as('bob'))]);
    expect(Object.values(ann)).toEqual(Array(6).fill('ann'));
    expect(Object.values(bob)).toEqual(Array(6).fill('bob'));
    expect(verify).toHaveBeenCalledTimes(2);
    expect(await ask('{ me viaService }')).toEqual({ me: 'nobody', viaService: 'UNAUTHORIZED' });
  });

  it('counts each alias, by address, by user or by the arguments', async () => {
    const { ask } = await start({ trustProxy: true });
    const refused = async (query, headers?) =>
      Object.values(await ask(query, headers)).filter((each) => each === 'RATE_LIMIT_EXCEEDED')
        .length;
    expect(await refused('{ a: byIp b: byIp c: byIp }')).toBe(1);
    expect(await refused('{ byIp }', { 'x-forwarded-for': '203.0.113.1' })).toBe(0);
    expect(await refused('{ note { a: limited b: limited } }')).toBe(1);
    expect(await refused('{ a: byUser b: byUser }', as('ann'))).toBe(1);
    expect(await refused('{ byUser }', as('bob'))).toBe(0);
    expect(
      await refused(
        '{ a: byArgument(name: "x") b: byArgument(name: "x") c: byArgument(name: "y") }',
      ),
    ).toBe(1);
  });

  it('gives a refusal its code in an app that never asks who is calling', async () => {
    @Resolver('Note')
    class Shared {
      @Query('note') note() {
        return {};
      }
      @ResolveField('bare') @RateLimit('1/min') bare() {
        return 'ok';
      }
    }
    const { ask } = await start({ providers: [Shared] });
    expect(await ask('{ note { a: bare b: bare } }')).toEqual({
      a: 'ok',
      b: 'RATE_LIMIT_EXCEEDED',
    });
  });

  it('checks a subscription when it starts, and not for each event', async () => {
    const { connect, publishTo, expire } = await start();
    const query = 'subscription { notes { reader } }';
    expect(await connect()(query)).toEqual({ notes: 'UNAUTHORIZED' });
    const bob = connect(as('bob'));
    const first = [
      bob(query),
      connect({}, as('ann'))(query),
      connect({ 'X-API-Key': 'ops' })(query),
    ];
    await until(() => events.listenerCount('note') === 3);
    expire('bob');
    await publishTo(3);
    expect(await Promise.all(first)).toEqual([
      { reader: 'bob' },
      { reader: 'ann' },
      { reader: 'ops' },
    ]);
    expect(await bob(query)).toEqual({ notes: 'UNAUTHORIZED' });
  });

  it('never runs an event as its publisher', async () => {
    const { connect, publishTo } = await start();
    const fields = '{ reader secret viaService bare }';
    const bob = connect({ token: 'bob' })(`subscription { notes ${fields} }`);
    const anonymous = connect()(`subscription { openNotes ${fields} }`);
    const mapped = connect()('subscription { mapped }');
    await publishTo(3);
    expect(await mapped).toEqual({ mapped: 'denied' });
    expect(await bob).toEqual({
      reader: 'bob',
      secret: 'FORBIDDEN',
      viaService: 'bob',
      bare: 'bob',
    });
    expect(await anonymous).toEqual({
      reader: 'nobody',
      secret: 'UNAUTHORIZED',
      viaService: 'UNAUTHORIZED',
      bare: 'UNAUTHORIZED',
    });
  });

  it('checks each query on a socket once, and counts by its trusted address', async () => {
    const { connect, verify, expire } = await start({ trustProxy: true });
    const ann = connect(as('ann'), { 'x-forwarded-for': '203.0.113.1' });
    expect(await ann('{ sync me note { reader } }')).toEqual({
      sync: 'ok',
      me: 'ann',
      reader: 'ann',
    });
    expect(verify).toHaveBeenCalledOnce();
    expire('ann');
    expect(await ann('{ sync }')).toEqual({ sync: 'UNAUTHORIZED' });
    await ann('{ a: byIp b: byIp }');
    expect(await ann('{ byIp }')).toEqual({ byIp: 'RATE_LIMIT_EXCEEDED' });
    expect(await connect({}, { 'x-forwarded-for': '203.0.113.2' })('{ byIp }')).toEqual({
      byIp: 'ok',
    });
  });

  it('takes a user from a context of the app, but none from the connection parameters', async () => {
    const copy = (sent) => (sent.ticket ? { user: { id: 'cat' } } : { ...sent });
    const { connect } = await start({
      graphql:
        driver === APOLLO
          ? { context: ({ connectionParams }) => copy(connectionParams) }
          : { subscription: { fullWsTransport: true, onConnect: ({ payload }) => copy(payload) } },
    });
    expect(await connect({ ticket: 1 })('{ me }')).toEqual({ me: 'cat' });
    expect(await connect({ user: { id: 'ann' } })('{ me }')).toEqual({ me: 'nobody' });
  });

  it.runIf(driver === APOLLO)(
    'reads a request that the app makes up for a subscription',
    async () => {
      const context = ({ req, connectionParams }) => ({
        req: req ?? { headers: connectionParams },
      });
      const { connect, publishTo } = await start({ graphql: { context } });
      const first = connect(as('bob'))('subscription { notes { reader } }');
      await publishTo(1);
      expect(await first).toEqual({ reader: 'bob' });
    },
  );

  it.runIf(driver === APOLLO)(
    `finds the subscriber behind a copy of the handshake's request`,
    async () => {
      const context = ({ req, extra, connectionParams }) => ({
        req: req ?? { ...extra.request, headers: connectionParams },
      });
      const { connect, publishTo } = await start({ graphql: { context } });
      const first = connect(as('bob'))('subscription { openNotes { secret viaService } }');
      await publishTo(1);
      expect(await first).toEqual({ secret: 'FORBIDDEN', viaService: 'bob' });
    },
  );

  it('tells callers apart when the app gives them all one context object', async () => {
    const shared = {};
    for (const context of [{}, () => shared]) {
      const { ask } = await start({ graphql: { context } });
      expect(await ask('{ me }', as('ann'))).toEqual({ me: 'ann' });
      expect(await ask('{ me }', as('bob'))).toEqual({ me: 'bob' });
      expect(await ask('{ sync }')).toEqual({ sync: 'UNAUTHORIZED' });
    }
  });

  it('reads an HTTP request whose context has empty connection parameters', async () => {
    const context = ({ connectionParams = {} }) => ({ connectionParams });
    const { ask } = await start({ graphql: { context } });
    expect(await ask('{ me }', as('ann'))).toEqual({ me: 'ann' });
  });

  it('leaves an app without our decorators as it is, even under defaults', async () => {
    @Resolver()
    class Plain {
      @Query('open') open() {
        return 'ok';
      }
      @Query('missing') missing() {
        throw new NotFoundException();
      }
    }
    const defaults = { auth: true, rateLimit: { limit: '1/min', perIp: true } };
    const ours = await start({ providers: [Plain], options: { defaults } });
    const stock = await start({ providers: [Plain], module: null });
    const run = vi.spyOn(AsyncLocalStorage.prototype, 'run');
    onTestFinished(() => run.mockRestore());
    const query = '{ a: open b: open missing }';
    const expected = await stock.ask(query, as('ann'));
    const stockRuns = run.mock.calls.length;
    expect(await ours.ask(query, as('ann'))).toEqual({ ...expected, a: 'ok', b: 'ok' });
    expect(run).toHaveBeenCalledTimes(2 * stockRuns);
    expect(ours.verify).not.toHaveBeenCalled();
  });
});

it.each([
  ['@Ctx', (type) => Ctx()(type.prototype, 'open', 0)],
  ['needs a request', (type) => QueryParameter('page')(type.prototype, 'open', 0)],
  ['"load"', (type) => Requires({ load: () => ({}) })(type)],
])('stops start-up for what a resolver cannot have: %s', async (cause, decorate) => {
  @Resolver()
  class Wrong {
    @Query('open') async open(_first: string) {}
  }
  decorate(Wrong);
  const imports = [GraphQLModule.forRoot({ ...APOLLO, typeDefs })];
  const message = await refusal('express', [], { imports, providers: [Wrong] });
  expect(message).toContain('Wrong.open');
  expect(message).toContain(cause);
});
