import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RerouteModule } from 'nestjs-reroute';
import { adapterFor } from './adapters.mjs';
import { recordingLogger } from './app.js';
import { client } from './client.js';
import { auth } from './users.js';

/** A decorator that does nothing, for a twin or for a place that a case leaves bare. */
export const nothing: any = () => {};

/** Makes an app with `create(Root, nestOptions)`, and closes it when the test ends. */
export async function assemble(create, { imports = [], ...metadata }: any) {
  const logger = recordingLogger();
  @Module({ imports: [RerouteModule.forRoot({ logger, auth }), ...imports], ...metadata })
  class Root {}
  const app = await create(Root, { logger: false, abortOnError: false });
  onTestFinished(() => app.close());
  return { app, logger };
}

/** An HTTP app that has not started yet, from `NestFactory` as in a `main.ts`. */
export async function create(adapter, { instrument, ...metadata }: any) {
  const http = await adapterFor(adapter);
  const extra = { instrument, forceCloseConnections: true };
  return assemble(
    (Root, options) => NestFactory.create(Root, http, { ...options, ...extra }),
    metadata,
  );
}

/** Like `serve`, for what only `NestFactory` can be told, such as `instrument`. */
export async function boot(adapter, { configure, ...metadata }: any) {
  const { app, logger } = await create(adapter, metadata);
  await configure?.(app);
  await app.listen(0, '127.0.0.1');
  return { app, logger, ...client(app.getHttpServer().address().port) };
}

/** What has started. If start-up stops instead, its message must hold `label`. */
export function unlessStopped(starting, label) {
  return starting.catch((error) => void expect(error.message).toContain(label));
}

/** The warnings and errors that name `label`. */
export function complaints(logger, label) {
  return [...logger.at('warn'), ...logger.at('error')].filter((line) => line.includes(label));
}
