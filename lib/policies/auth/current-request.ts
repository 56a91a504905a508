import { type HttpServer, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { AsyncLocalStorage } from 'node:async_hooks';
import { App } from '../../core/model/app.js';
import { Exchange } from '../../core/request/exchange.js';
import { onEveryRequest } from '../../platform/http/every-request.js';

/** How `@Requires` on a provider finds the request. It slows every request, so it is off until asked. */
@Injectable()
export class CurrentRequest implements OnApplicationShutdown {
  private readonly storage = new AsyncLocalStorage<Exchange>();

  constructor(private readonly app: App) {}

  get exchange(): Exchange | undefined {
    return this.storage.getStore();
  }

  track(adapter: HttpServer): void {
    this.app.currentRequest = () => this.exchange;
    onEveryRequest(adapter, (request, response, next) => {
      this.storage.run(Exchange.open(this.app, request, response), next);
    });
  }

  onApplicationShutdown(): void {
    this.storage.disable();
  }
}
