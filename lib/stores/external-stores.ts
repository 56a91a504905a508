import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Log } from '../core/model/log.js';
import { Settings } from '../core/model/settings.js';
import { kind } from '../util/option-kinds.js';
import { CircuitBreaker } from './circuit-breaker.js';

/** The version of the keys and values that we put in a shared store. */
const FORMAT = 'v1';

export function keyPrefix(namespace = 'reroute'): string {
  return `${namespace}:${FORMAT}:`;
}

/** The stores of one app that live outside its memory. */
@Injectable()
export class ExternalStores implements OnApplicationShutdown {
  private readonly all: CircuitBreaker[] = [];
  private isClosed = false;
  /** What every key in such a store begins with. */
  readonly prefix: string;

  constructor(
    private readonly settings: Settings,
    private readonly log: Log,
  ) {
    this.prefix = keyPrefix(settings.namespace);
  }

  open(name: string, probe: () => Promise<unknown>, bytesReceived?: () => number): CircuitBreaker {
    const circuit = new CircuitBreaker(
      name,
      this.settings.storeTimeout,
      probe,
      this.log,
      bytesReceived,
    );
    if (this.isClosed) circuit.close();
    this.all.push(circuit);
    return circuit;
  }

  onApplicationShutdown(): void {
    this.isClosed = true;
    for (const circuit of this.all) circuit.close();
  }
}

/** What a limit does while its store fails: count in this process, let all pass, or answer 503. */
export type StoreErrorRule = 'local' | 'allow' | 'deny';

export const STORE_ERROR_RULE = kind(
  `'local', 'allow' or 'deny'`,
  (value) => value === 'local' || value === 'allow' || value === 'deny',
);
