// Makes the current caller available to providers, through async context.
import { type HttpServer, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { AsyncLocalStorage } from 'node:async_hooks';
import { App } from '../../core/model/app.js';
import { Exchange } from '../../core/request/exchange.js';
import { onEveryRequest } from '../../platform/http/every-request.js';

/** Follows a caller into the providers that it calls. That slows every request, so it is off until the app needs it. */
@Injectable()
export class CurrentRequest implements OnApplicationShutdown {
  private readonly storage = new AsyncLocalStorage<Exchange>();
  private readonly find = (): Exchange | undefined => this.exchange;

  constructor(private readonly app: App) {}

  get exchange(): Exchange | undefined {
    return this.storage.getStore();
  }

  /** Runs `work`, and all that it starts, as the call of `caller`. */
  run<T>(caller: Exchange, work: () => T): T {
    this.app.currentRequest = this.find;
    return this.storage.run(caller, work);
  }

  track(adapter: HttpServer): void {
    this.app.currentRequest = this.find;
    onEveryRequest(adapter, (request, response, next) => {
      this.storage.run(Exchange.open(this.app, request, response), next);
    });
  }

  onApplicationShutdown(): void {
    this.storage.disable();
  }
}
