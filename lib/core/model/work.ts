// What an HTTP request and a provider call have in common.
import type { App } from './app.js';
import type { Site } from './observer.js';
import { Slots } from './slots.js';

/** A request or a provider call, as the policies that serve both see it. */
export abstract class Work extends Slots<'work'> {
  /** Undefined for a call on an instance that no app owns. */
  abstract readonly app?: App;
  /** How log lines name it. */
  abstract readonly label: string;
  abstract readonly site: Site;
  /** Whether nobody waits for the result any longer. */
  abstract readonly aborted: boolean;
  abstract abort(reason: unknown): void;
}
