/** Decorates a method in plain JavaScript, for programs that run without a compiler. */
export function decorate(type, key, decorators, parameters = [], parameterTypes = undefined) {
  const { prototype } = type;
  if (parameterTypes) Reflect.defineMetadata('design:paramtypes', parameterTypes, prototype, key);
  parameters.forEach((each, index) => each(prototype, key, index));
  const descriptor = Object.getOwnPropertyDescriptor(prototype, key);
  Object.defineProperty(prototype, key, Reflect.decorate(decorators, prototype, key, descriptor));
}
