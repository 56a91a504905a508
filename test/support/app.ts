import { Test } from '@nestjs/testing';
import { RerouteModule } from 'nestjs-reroute';
import { Clock } from '../../lib/util/clock.js';
import { adapterFor, ADAPTERS, ONE_ADAPTER } from './adapters.mjs';
import { client } from './client.js';

export { ADAPTERS, ONE_ADAPTER };

export function recordingLogger() {
  const lines = [];
  const write = (level) => (message, stack) => lines.push({ level, message, stack });
  return {
    lines,
    at: (level) => lines.filter((line) => line.level === level).map((line) => line.message),
    log: write('log'),
    warn: write('warn'),
    error: write('error'),
  };
}

/** Starts an app on a free loopback port, and closes it when the test ends. */
export async function serve(adapter, controllers, setup: any = {}) {
  const { options, imports = [], providers = [], override, configure, appOptions } = setup;
  const logger = recordingLogger();
  const { module = RerouteModule.forRoot({ logger, ...options }) } = setup;
  const builder = Test.createTestingModule({
    imports: [...(module ? [module] : []), ...imports],
    controllers: [controllers].flat(),
    providers,
  }).setLogger(recordingLogger());
  override?.(builder);
  const compiled = await builder.compile();
  const app = compiled.createNestApplication(await adapterFor(adapter, setup), {
    forceCloseConnections: true,
    ...appOptions,
  });
  onTestFinished(() => app.close());
  await configure?.(app);
  await app.listen(0, '127.0.0.1');
  return {
    app,
    logger,
    ...client(app.getHttpServer().address().port),
    advance: (ms) => void (app.get(Clock).offset += ms),
  };
}

/** The message with which start-up stops. */
export function refusal(adapter, controllers, setup?) {
  return serve(adapter, controllers, setup).then(
    () => 'The app started.',
    (error) => error.message,
  );
}

/** A promise that the test settles, to hold a handler where it is. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export function until(condition, timeout = 15_000) {
  return vi.waitUntil(condition, { timeout, interval: 5 });
}

export function times(count, make) {
  return Promise.all(Array.from({ length: count }, (_, index) => make(index)));
}
