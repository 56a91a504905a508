// What Swagger's decorators record. It applies them only to what it finds by itself, and it does not
// find our parameters.
import type { Type } from '@nestjs/common';
import { listUnder } from './nest-metadata.js';

/** The options of `@ApiProperty()` on a field. */
export function apiPropertyOf({ prototype }: Type, name: string): unknown {
  return Reflect.getMetadata('swagger/apiModelProperties', prototype, name);
}

export function apiPropertyNames({ prototype }: Type): string[] {
  return listUnder<string>('swagger/apiModelPropertiesArray', prototype).map((name) =>
    name.slice(1),
  );
}

/** Whether `@ApiBody()` gives the body a schema. Without a type, it stands for a string. */
export function hasApiBodySchema(handler: object): boolean {
  return listUnder<Record<string, unknown>>('swagger/apiParameters', handler).some(
    (each) => each.in === 'body' && (each.schema || (each.type && each.type !== String)),
  );
}

/** Whether a field has `@ApiHideProperty()`. */
export function isHidden({ prototype }: Type, name: string): boolean {
  return Reflect.getMetadata('swagger/apiModelPropertyHidden', prototype, name) === true;
}
