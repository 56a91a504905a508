import { Controller, Get, Injectable, Post, UseGuards } from '@nestjs/common';
import { Transform } from 'class-transformer';
import { IsString, Validate as Rule, ValidatorConstraint } from 'class-validator';
import fc from 'fast-check';
import {
  Around,
  Body,
  Cache,
  CacheEvict,
  LogCalls,
  LogRequests,
  Measure,
  RateLimit,
  Requires,
  Retry,
  Returns,
  RouteBase,
  Validate,
  ValidateArgs,
} from 'nestjs-reroute';
import { messageOf } from '../../../lib/core/model/log.js';
import { isCallersFault, statusOf } from '../../../lib/errors/status.js';
import { errorClassOf } from '../../../lib/util/values.js';
import { ADAPTERS, recordingLogger, serve, until } from '../../support/app.js';
import { holds } from '../../support/property.js';
import { fail, make, ODD, recipes } from '../../support/thrown.js';

let armed: { place: string; value: unknown; isThrown?: boolean } | undefined;

/** The app's code at `place`. It throws when it is that place's turn. */
const at =
  <T>(place: string, otherwise?: T) =>
  (): T => {
    if (armed?.place !== place) return otherwise;
    armed.isThrown = true;
    throw armed.value;
  };
const later = (place: string, otherwise?) => async () => at(place, otherwise)();

@ValidatorConstraint()
class Sync {
  validate = at('rule', true);
}
@ValidatorConstraint({ async: true })
class Async {
  validate = later('async-rule', true);
}
class Sent {
  @Transform(at('transform', 'a')) @Rule(Sync) @Rule(Async) @IsString() name: string;
}
class Shown {
  @Transform(at('returned-transform', 'a')) @IsString() name: string;
}
const schema: any = {
  '~standard': { version: 1, vendor: 'test', validate: later('schema', { value: {} }) },
};

@Injectable()
class Service {
  @Measure() @LogCalls({ args: true }) async observed(_value) {
    at('observed')();
  }
  @ValidateArgs(later('argument', true)) async checked(_value) {}
  @Cache({ duration: '1m', staleWhileRevalidate: '1h' }) async price() {
    return at('provider-refresh', 1)();
  }
}

@Controller('hooks')
class Hooked extends RouteBase {
  beforeRequest() {
    return at('before')();
  }
  afterRequest() {
    return at('after')();
  }
  onError(error) {
    at('on-error')();
    if (armed?.place === 'recovered') return { failed: error !== undefined };
  }
  @Get() run() {
    at('recovered')();
    if (armed?.place === 'on-error') throw new Error('first');
    return {};
  }
}

@Controller()
class Places {
  constructor(private readonly service: Service) {}

  @Get('handler') handler() {
    at('handler')();
  }
  @Get('crash') crash() {
    throw new Error('crash');
  }
  @Get('guard') @UseGuards({ canActivate: at('guard', true) }) guard() {}
  @Get('access') @Requires({ check: at('check', true) }) access() {}
  @Get('roles') @Requires('admin') roles() {}
  @Get('permissions') @Requires({ permissions: ['read'] }) permissions() {}
  @Get('user-id') @Requires({ check: () => true }) @LogRequests() userId() {}
  @Get('advice') @Around(at('advice')) advice() {}
  @Get('limit')
  @RateLimit(at('limit', '100000/min'), {
    key: at('key', 'a'),
    skip: later('skip', false),
    cost: at('cost', 1),
  })
  limit() {}
  @Get('cache-key') @Cache({ duration: '1m', key: at('cache-key', 'a') }) cacheKey() {}
  @Get('refresh') @Cache({ duration: '1m', staleWhileRevalidate: '1h' }) refresh() {
    return at('refresh', 'a')();
  }
  @Get('stale') @Cache({ duration: '1m', staleIfError: '1h' }) stale() {
    return at('stale', 'a')();
  }
  @Post('eviction') @CacheEvict(at('eviction', 'a')) eviction() {}
  @Get('retry') @Retry({ attempts: 2, delay: '1ms', when: later('when', true) }) retry() {
    at('retried')();
    throw new Error('again');
  }
  @Get('destination') @LogRequests({ logger: later('destination') }) destination() {}
  @Post('dto') dto(@Body() _sent: Sent) {}
  @Post('schema') schema(@Body({ schema }) _sent) {}
  @Post('validator') @Validate({ validator: later('validator', true) }) validator() {}
  @Get('returns') @Returns(Shown) returns() {
    return { name: 'a' };
  }
  @Get('service') async viaService() {
    await this.service.observed(armed?.value);
    await this.service.checked(1);
    return this.service.price();
  }
}

/**
 * By place: the request that reaches it, and what must follow. A `fault` is logged unless it is
 * answered with a 4xx. A `hidden` one leaves the answer as it was, and is logged unless the value is a
 * refusal, which a cache may take as an answer.
 */
const PLACES = {
  handler: ['/handler', 'fault'],
  guard: ['/guard', 'fault'],
  before: ['/hooks', 'fault'],
  after: ['/hooks', 'fault'],
  'on-error': ['/hooks', 'fault'],
  recovered: ['/hooks', 'fault'],
  authenticator: ['/roles', 'fault'],
  roles: ['/roles', 'fault'],
  permissions: ['/permissions', 'fault'],
  'user-id': ['/user-id', 'hidden'],
  advice: ['/advice', 'fault'],
  check: ['/access', 'fault'],
  limit: ['/limit', 'fault'],
  key: ['/limit', 'fault'],
  skip: ['/limit', 'fault'],
  cost: ['/limit', 'fault'],
  'cache-key': ['/cache-key', 'fault'],
  refresh: ['/refresh', 'hidden'],
  'provider-refresh': ['/service', 'hidden'],
  stale: ['/stale', 'hidden'],
  eviction: ['POST /eviction', 'hidden'],
  retried: ['/retry', 'fault'],
  when: ['/retry', 'fault'],
  format: ['/crash', 'fault'],
  report: ['/crash', 'fault'],
  logger: ['/crash', 'fault'],
  destination: ['/destination', 'hidden'],
  transform: ['POST /dto', 'fault'],
  rule: ['POST /dto', 'fault'],
  'async-rule': ['POST /dto', 'fault'],
  schema: ['POST /schema', 'fault'],
  validator: ['POST /validator', 'fault'],
  'returned-transform': ['/returns', 'fault'],
  observed: ['/service', 'fault'],
  argument: ['/service', 'fault'],
};

/** Every place gets these, and generated ones too. */
const ALWAYS = [
  ...Object.keys(ODD).map((name) => ['odd', name]),
  ['member', 'error', 'message', 'list'],
];

describe.each(ADAPTERS)(`whatever the app's code throws, on %s`, (adapter) => {
  it.each(Object.keys(PLACES))(
    'the client gets an answer and the log a line: %s',
    async (place) => {
      const unhandled = vi.fn();
      process.on('unhandledRejection', unhandled);
      const warning = vi.spyOn(process, 'emitWarning').mockReturnValue();
      onTestFinished(() => {
        process.off('unhandledRejection', unhandled);
        warning.mockRestore();
      });
      const logger = recordingLogger();
      const error = (...line) => (logger.error(line[0], line[1]), at('logger')());
      const { send, advance } = await serve(adapter, [Places, Hooked], {
        providers: [Service],
        options: {
          logger: { ...logger, error },
          errors: { format: at('format'), report: later('report') },
          auth: {
            authenticators: [later('authenticator', { id: 1 })],
            getId: at('user-id', 1),
            getRoles: at('roles', []),
            getPermissions: at('permissions', []),
          },
        },
      });
      const [target, kind] = PLACES[place];
      const [path, method = 'GET'] = target.split(' ').toReversed();
      const ask = () => send(method, path, method === 'POST' ? { name: 'a' } : undefined);

      const property = fc.asyncProperty(recipes, async (recipe) => {
        // Past every grace, so that the next request fills a fresh entry, which then goes stale.
        armed = undefined;
        advance(7_200_000);
        const usual = kind === 'hidden' && (await ask());
        advance(61_000);
        logger.lines.length = 0;
        const turn = (armed = { place, value: make(recipe), isThrown: false });
        const { status } = await ask();
        await until(() => turn.isThrown, 5000);
        const isRefusal = isCallersFault(turn.value);
        if (!usual) expect(status).toBeGreaterThanOrEqual(400);
        else if (!isRefusal) expect(status).toBe(usual.status);
        if (usual ? !isRefusal : status >= 500) await until(() => logger.at('error').length, 5000);
        await new Promise(setImmediate);
        expect(unhandled.mock.calls.length).toBe(0);
      });
      const examples = ALWAYS.map((recipe): any => [recipe]);
      const seed = 7376 + Object.keys(PLACES).indexOf(place);
      await fc.assert(property, { seed, examples, numRuns: 30, endOnFailure: true });
    },
  );
});

it('any thrown value has a status, a message and a class', () => {
  holds(recipes, (recipe) => {
    const value = make(recipe);
    expect(statusOf(value)).toSatisfy((status) => Number.isInteger(status) && status >= 200);
    expect([isCallersFault, messageOf, errorClassOf].map((read) => typeof read(value))).toEqual([
      'boolean',
      'string',
      'string',
    ]);
  });
});

describe.each(ADAPTERS)('on %s', (adapter) => {
  it('an error whose message is a list is logged and reported', async () => {
    const error = Object.assign(new Error(), { message: ['first', 'second'] });
    @Controller()
    class Listing {
      @Get() get() {
        throw error;
      }
    }
    const report = vi.fn();
    const { get, logger } = await serve(adapter, Listing, { options: { errors: { report } } });
    expect((await get('/')).body.error_code).toBe('INTERNAL_ERROR');
    await until(() => report.mock.calls.length);
    expect(report.mock.calls[0][0]).toBe(error);
    expect(logger.at('error')).toEqual([expect.stringMatching(/first.*second/)]);
  });

  it.each([
    ['throws', () => fail(new Error('disk full'))],
    ['rejects', () => Promise.reject(new Error('disk full'))],
  ])('a logger that %s stops no report, and the process gets one warning', async (_, write) => {
    const warning = vi.spyOn(process, 'emitWarning').mockReturnValue();
    onTestFinished(() => warning.mockRestore());
    const report = vi.fn();
    const logger = { log: write, warn: write, error: write };
    armed = undefined;
    const { statuses } = await serve(adapter, Places, {
      providers: [Service],
      options: { logger, logRequests: true, errors: { report } },
    });
    expect(await statuses('/crash', '/service', '/retry')).toEqual([500, 200, 500]);
    await until(() => report.mock.calls.length === 2);
    expect(warning.mock.calls).toEqual([['The logger failed: disk full', 'RerouteWarning']]);
  });
});
