/** The fixed order of work. The app's own guards run between `Log` and `Authentication`. */
export enum Step {
  Info,
  Context,
  Inputs,
  Log,
  Authentication,
  Access,
  Limits,
  ErrorHooks,
  Consumes,
  Hooks,
  Cache,
  Evict,
  Timeout,
  Retry,
  Validate,
  Page,
}
