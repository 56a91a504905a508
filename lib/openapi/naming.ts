// Chooses the paths, operation ids and tags of a document.
import type { RoutePlan } from '../core/model/route-plan.js';
import { digest } from '../util/text.js';
import { dig } from '../util/values.js';

/** A pattern of Nest's as Swagger writes it: `/users/{id}`. */
export function documentPath(pattern: string): string {
  return pattern
    .replace(/\(\^[^)]+\)/g, '')
    .replace(/\/\*$/, '/*path')
    .replace(
      /\\(.)|:(:)|[:*](?:"([^"]+)"|([$\p{ID_Continue}]+))|[{}]/gu,
      (_, escaped, colon, quoted, name) =>
        (quoted ?? name) ? `{${quoted ?? name}}` : (escaped ?? colon ?? ''),
    );
}

/** `getUsersById`. It depends on the URL alone, so no class name and no other route changes it. */
export function idOfUrl(method: string, path: string): string {
  const words = path
    .replaceAll('{', '/by/')
    .split(/[^\p{L}\p{N}]+/u)
    .filter(Boolean);
  return method + (words.map((word) => word[0].toUpperCase() + word.slice(1)).join('') || 'Root');
}

/** Gives operations that share an id one each, whatever their order. */
export function makeIdsUnique(
  operations: Array<{ method: string; path: string; operation: { operationId?: string } }>,
): void {
  const renames = [
    idOfUrl,
    (method: string, path: string) => `${idOfUrl(method, path)}_${digest(path).slice(0, 6)}`,
  ];
  for (const rename of renames) {
    const counts = new Map<unknown, number>();
    for (const { operation } of operations) {
      counts.set(operation.operationId, (counts.get(operation.operationId) ?? 0) + 1);
    }
    for (const { method, path, operation } of operations) {
      if (counts.get(operation.operationId)! > 1) operation.operationId = rename(method, path);
    }
  }
}

/** The `tag` of the page or its nearest layout, or else its first folder or its class's name. */
export function defaultTagOf({ owners, origin: { mount, controller } }: RoutePlan): string {
  const tag = owners
    .flatMap(({ instance, metatype }) => [
      Reflect.get(metatype ?? {}, 'tag'),
      dig(instance, ['tag']),
    ])
    .findLast((each) => typeof each === 'string');
  if (tag) return tag;
  if (!mount) return controller.name.replace(/Controller$/, '') || 'default';
  return mount.folders.find((folder) => !/^[([]/.test(folder)) ?? 'root';
}
