/**
 * The order in which policies plan, and in which their guards, and then their interceptors, run.
 * The app's own guards run after a route's `entry`, and before all of these.
 */
export enum Step {
  Info,
  Context,
  Inputs,
  Log,
  Authentication,
  Access,
  Limits,
  ErrorHooks,
  Outcome,
  Consumes,
  SpecialBody,
  Hooks,
  Idempotent,
  Concurrency,
  Cache,
  Returns,
  Evict,
  Timeout,
  Retry,
  Stream,
  Validate,
  Page,
}
