// It imports nothing of Nest's, since the command also runs where Nest is not installed.

/** Whether a class has `@Module({ imports })`. */
export function importsModules(type: object): boolean {
  return Reflect.hasMetadata('imports', type);
}
