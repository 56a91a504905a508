import type { Type } from '@nestjs/common';

/** Where a page class is mounted. The controller is a subclass, made for this mount alone. */
export interface Mount {
  readonly page: Type;
  /** As messages name it: `routes/users/page.ts`. */
  readonly file: string;
  /** From the routes folder down. */
  readonly folders: readonly string[];
  /** Outermost first. */
  readonly layouts: readonly Type[];
}

export const mounts = new WeakMap<Type, Mount>();

/** How messages name a method: `Class.method`, and for a page its file. */
export function labelOf(type: Type, key: string): string {
  const mount = mounts.get(type);
  return `${type.name}.${key}${mount ? ` (${mount.file})` : ''}`;
}
