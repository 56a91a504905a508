// The types that describe a provider method with policies, and one call of it.
import type { App } from './app.js';
import type { Site } from './observer.js';
import type { RunningDeadline } from './seams.js';
import { Work } from './work.js';

/** One call of a provider's method. */
export class Call extends Work {
  aborted = false;

  constructor(
    readonly args: unknown[],
    readonly label: string,
    readonly app?: App,
  ) {
    super();
  }

  get site(): Site {
    return { method: this.label };
  }

  abort(): void {
    this.aborted = true;
  }
}

/** One policy's part in a call. `next` runs the later steps and the method. */
export type Stage = (call: Call, next: () => Promise<unknown>) => Promise<unknown>;

/** A provider as one app has it. */
export interface Host {
  readonly app: App;
  /** Unique among the app's providers, and the same in every process that runs the app. */
  readonly id: string;
  readonly isSingleton: boolean;
}

/** A provider's method that has policies. */
export interface Method {
  /** Undefined on an instance that no app owns. */
  readonly host?: Host;
  /** `Class.method`. */
  readonly label: string;
  /** Whether clients call it: it is a GraphQL resolver, or a gateway's message handler. */
  readonly isEntryPoint: boolean;
  /** How many parameters it declares, if that was emitted. */
  readonly arity?: number;
  /** Set by `@Timeout` and called by the cache, like `START_DEADLINE` on a route. */
  startDeadline?: (call: Work) => RunningDeadline;
}
