import { Slots } from './slots.js';

/** A request or a provider call, as the policies that serve both see it. */
export abstract class Work extends Slots<'work'> {
  /** Whether nobody waits for the result any longer. */
  abstract readonly aborted: boolean;
  abstract abort(reason: unknown): void;
}
