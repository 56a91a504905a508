/** A request or a provider call, as deadlines, retries and evictions see it. */
export interface Work {
  /** Whether nobody waits for the result any longer. */
  readonly aborted: boolean;
  abort(reason: unknown): void;
  /** If set, gets a result that comes after the deadline. */
  onLateResult?: (result: unknown) => void;
}
