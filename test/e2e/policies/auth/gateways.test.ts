import { Catch, Inject, UseFilters, UseGuards, UseInterceptors } from '@nestjs/common';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { MessageBody, SubscribeMessage, WebSocketGateway, WsException } from '@nestjs/websockets';
import { EventEmitter, once } from 'node:events';
import { ApiException, Ctx, CurrentUser, Public, RateLimit, Requires } from 'nestjs-reroute';
import { defer, map } from 'rxjs';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { ADAPTERS, refusal, serve } from '../../../support/app.js';
import { Accounts, as, sessions } from '../../../support/callers.js';

const answer = (data) => ({ event: 'answer', data });

@WebSocketGateway()
@Requires('admin')
class Admin {
  connections = 0;

  async handleConnection() {
    this.connections++;
  }
  handleDisconnect() {}

  @SubscribeMessage('sync') sync() {
    return answer('ok');
  }
  @SubscribeMessage('async') async later() {
    return answer('ok');
  }
  @SubscribeMessage('me') @Public() me(@CurrentUser() user, @MessageBody() text) {
    return answer(`${user ? user.id : 'nobody'}${text}`);
  }
}

const signIn = {
  canActivate(context) {
    context.switchToWs().getClient().user = { id: 'cat' };
    return true;
  },
};

@Catch(ApiException)
class OwnFilter {
  catch(error, host) {
    const client = host.switchToWs().getClient();
    if (client.nsp) client.emit('answer', error.getStatus());
    else client.send(JSON.stringify(answer(error.getStatus())));
  }
}

@WebSocketGateway()
class Chat {
  @SubscribeMessage('byIp') @RateLimit('1/min', { perIp: true }) byIp() {
    return answer('ok');
  }
  @RateLimit('1/min', { perUser: true }) @SubscribeMessage('byUser') async byUser() {
    return answer('ok');
  }
  @SubscribeMessage('guarded') @UseGuards(signIn) @Requires() guarded(@CurrentUser() user) {
    return answer(user.id);
  }
  @SubscribeMessage('filtered') @UseFilters(new OwnFilter()) @Requires() filtered() {}
}

/** It has no decorator of ours. */
@WebSocketGateway()
class Plain {
  constructor(@Inject(Accounts) private readonly accounts: Accounts) {}

  @SubscribeMessage('service') async service() {
    return answer(await this.accounts.mine());
  }
  @SubscribeMessage('stream') stream() {
    return defer(() => this.accounts.mine()).pipe(map(answer));
  }
  @SubscribeMessage('intercepted')
  @UseInterceptors({ intercept: (_context, next) => next.handle() })
  async intercepted() {
    return answer(await this.accounts.mine());
  }
  @SubscribeMessage('open') open() {
    return answer('ok');
  }
  @SubscribeMessage('fail') fail() {
    throw new WsException('Not now');
  }
}

/** Each gives `ask(event, data)`, which resolves with the next answer or exception. */
const CLIENTS = {
  async ws(port, headers = {}) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}`, { headers });
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    return async (event, data = '') => {
      socket.send(JSON.stringify({ event, data }));
      return JSON.parse(String(await once(socket, 'message').then(([text]) => text))).data;
    };
  },
  async 'socket.io'(port, extraHeaders = {}, options = {}) {
    const settings = { transports: ['websocket'], forceNew: true, reconnection: false };
    const socket = io(`http://127.0.0.1:${port}`, { ...settings, extraHeaders, ...options });
    onTestFinished(() => void socket.disconnect());
    const received = new EventEmitter();
    socket.onAny((_event, data) => received.emit('data', data));
    await new Promise<void>((resolve) => socket.once('connect', resolve));
    return async (event, data = '') => {
      socket.emit(event, data);
      return (await once(received, 'data'))[0];
    };
  },
};

async function start(library, adapter = 'express', { options, ...setup }: any = {}) {
  const { auth, ...users } = sessions();
  const server = await serve(adapter, [], {
    options: { auth, ...options },
    providers: [Admin, Chat, Plain, Accounts],
    configure: (app) =>
      app.useWebSocketAdapter(new (library === 'ws' ? WsAdapter : IoAdapter)(app)),
    ...setup,
  });
  return { ...server, ...users, connect: (...args) => CLIENTS[library](server.port, ...args) };
}

const UNAUTHORIZED = {
  status: 'error',
  code: 'UNAUTHORIZED',
  statusCode: 401,
  message: 'Authentication required',
};
const LIMITED = {
  status: 'error',
  code: 'RATE_LIMIT_EXCEEDED',
  statusCode: 429,
  message: expect.any(String),
  retryAfter: expect.any(Number),
};
const from = (address) => ({ 'x-forwarded-for': address });

describe.each(Object.keys(CLIENTS))('a gateway on %s', (library) => {
  it('applies a rule to its handlers, async or not, and keeps the socket open', async () => {
    const { connect, logger } = await start(library);
    const [ann, bob, anonymous] = await Promise.all(
      ['ann', 'bob', ''].map((name) => connect(as(name))),
    );
    for (const event of ['sync', 'async']) {
      expect(await ann(event)).toBe('ok');
      expect(await bob(event)).toMatchObject({ code: 'FORBIDDEN', statusCode: 403 });
      expect(await anonymous(event)).toEqual(UNAUTHORIZED);
    }
    expect([await bob('me', '!'), await anonymous('me', '!')]).toEqual(['bob!', 'nobody!']);
    expect(logger.at('error')).toEqual([]);
  });

  it(`keeps a class's rule off its connection hooks`, async () => {
    const { app, connect, logger } = await start(library);
    await (
      await connect()
    )('open');
    expect(app.get(Admin).connections).toBe(1);
    expect(logger.at('warn')).toEqual([]);
  });

  it('checks the credential once for each message, so an expired token stops working', async () => {
    const { connect, expire, verify } = await start(library);
    const ann = await connect(as('ann'));
    expect([await ann('sync'), await ann('service')]).toEqual(['ok', 'ann']);
    expect(verify).toHaveBeenCalledTimes(2);
    expire('ann');
    expect([await ann('sync'), await ann('service')]).toEqual([UNAUTHORIZED, UNAUTHORIZED]);
  });

  it('gives a service the caller, from a gateway with no decorator of ours', async () => {
    const { connect } = await start(library, 'express', { providers: [Plain, Accounts] });
    const callers = await Promise.all(['ann', 'bob', ''].map((name) => connect(as(name))));
    for (const event of ['service', 'stream', 'intercepted']) {
      expect(await Promise.all(callers.map((ask) => ask(event)))).toEqual([
        'ann',
        'bob',
        UNAUTHORIZED,
      ]);
    }
  });

  it('limits a user across sockets, and trusts no forwarded address by default', async () => {
    const { connect } = await start(library, 'fastify');
    const first = await connect({ ...as('ann'), ...from('203.0.113.1') });
    const second = await connect({ ...as('ann'), ...from('203.0.113.2') });
    const bob = await connect(as('bob'));
    expect([await first('byUser'), await second('byUser'), await bob('byUser')]).toEqual([
      'ok',
      LIMITED,
      'ok',
    ]);
    expect([await first('byIp'), await second('byIp')]).toEqual(['ok', LIMITED]);
  });

  it.each(ADAPTERS)('follows the trust-proxy setting of %s', async (adapter) => {
    const { connect } = await start(library, adapter, { trustProxy: true });
    const [first, second] = [
      await connect(from('203.0.113.1')),
      await connect(from('203.0.113.2')),
    ];
    expect([await first('byIp'), await first('byIp'), await second('byIp')]).toEqual([
      'ok',
      LIMITED,
      'ok',
    ]);
  });

  it(`works with the app's own guards and filters`, async () => {
    const ask = await (await start(library)).connect();
    expect(await ask('filtered')).toBe(401);
    expect(await ask('guarded')).toBe('cat');
  });

  it('is not covered by defaults', async () => {
    const defaults = { auth: true, rateLimit: { limit: '1/min', perIp: true } };
    const ask = await (await start(library, 'express', { options: { defaults } })).connect();
    expect([await ask('open'), await ask('open')]).toEqual(['ok', 'ok']);
  });
});

describe('socket.io', () => {
  it.each(['websocket', 'polling'])(`reads the handshake's auth over %s`, async (transport) => {
    const { connect } = await start('socket.io');
    const who = async (auth) => (await connect({}, { auth, transports: [transport] }))('me');
    const sent = [
      { token: 'ann' },
      as('bob'),
      { 'X-API-Key': 'ops' },
      { token: 1 },
      { user: { id: 'ann' } },
    ];
    expect(await Promise.all(sent.map(who))).toEqual(['ann', 'bob', 'ops', 'nobody', 'nobody']);
  });

  it(`sends the app's own exception as Nest does`, async () => {
    const ask = await (await start('socket.io')).connect();
    expect(await ask('fail')).toMatchObject({ status: 'error', message: 'Not now' });
  });
});

it('stops start-up for what a gateway cannot have', async () => {
  @WebSocketGateway()
  class Wrong {
    @SubscribeMessage('a') async context(@Ctx() _context) {}
    @SubscribeMessage('b') @Requires({ load: () => ({}) }) async resource() {}
  }
  const message = await refusal('express', [], { providers: [Wrong] });
  expect(message).toMatch(/Wrong\.context: @Ctx/);
  expect(message).toMatch(/Wrong\.resource: option "load"/);
});
