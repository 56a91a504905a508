import { TransformationType } from 'class-transformer';
import { transformerMetadata } from '../../../platform/libraries/class-transformer-metadata.js';
import { isObject, isRecord } from '../../../util/values.js';

type IsShown = (field: string) => boolean;

const known = new WeakMap<object, IsShown | null>();

function filterOf(type: Function): IsShown | null {
  const direction = TransformationType.CLASS_TO_PLAIN;
  const excluded = transformerMetadata.getExcludedProperties(type, direction);
  if (transformerMetadata.getStrategy(type) === 'excludeAll') {
    const exposed = transformerMetadata.getExposedProperties(type, direction);
    return (field) => exposed.includes(field) && !excluded.includes(field);
  }
  return excluded.length > 0 ? (field) => !excluded.includes(field) : null;
}

/** A replacer for `JSON.stringify` that leaves out `@Exclude()`d fields, also after `toJSON()`. */
export function withoutExcluded(
  this: Record<string, unknown>,
  key: string,
  value: unknown,
): unknown {
  if (!isRecord(value)) return value;
  const source = this[key];
  const type: unknown = isObject(source) && Object.getPrototypeOf(source)?.constructor;
  if (typeof type !== 'function' || type === Object) return value;
  if (!known.has(type)) known.set(type, filterOf(type));
  const isShown = known.get(type);
  return isShown
    ? Object.fromEntries(Object.entries(value).filter(([field]) => isShown(field)))
    : value;
}
