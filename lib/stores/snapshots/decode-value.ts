import { dig, isObject } from '../../util/values.js';
import { CONSTANTS, type Encoded, HOLE, SPARSE } from './value-format.js';

const CONSTANT_AT = new Map(CONSTANTS);
const VIEW = /^((Big)?(Ui|I)nt\d+(Clamped)?Array|Float\d+Array|DataView)$/;

type Read = (place: number) => unknown;
/** Records a container before it is filled, since what it holds may hold it. */
type Begin = <T>(container: T) => T;

/** A fresh copy of what `encodeValue` was given. */
export function decodeValue({ body, refs = [] }: Encoded): unknown {
  const parts: unknown[] | number = JSON.parse(body);
  if (typeof parts === 'number') return CONSTANT_AT.get(parts);
  const made: unknown[] = [];
  const read: Read = (place) => {
    const part = place < 0 ? CONSTANT_AT.get(place) : parts[place];
    if (!isObject(part)) return part;
    if (made[place]) return made[place];
    if (!Array.isArray(part)) {
      made[place] = part;
      for (const key of Object.keys(part)) part[key] = read(part[key] as number);
      return part;
    }
    const begin: Begin = (container) => (made[place] = container);
    if (part[0] === 'Ref') return refs[part[1]];
    return begin(
      typeof part[0] === 'string' ? tagged(part as never, read, begin) : list(part, read, begin),
    );
  };
  return read(0);
}

function list(places: number[], read: Read, begin: Begin): unknown[] {
  const items = begin<unknown[]>([]);
  if (places[0] === SPARSE) {
    items.length = places[1];
    for (let at = 2; at < places.length; at += 2) items[places[at]] = read(places[at + 1]);
  } else {
    for (const place of places) {
      if (place === HOLE) items.length++;
      else items.push(read(place));
    }
  }
  return items;
}

function tagged([tag, ...args]: [string, ...never[]], read: Read, begin: Begin): unknown {
  const [first, second, third] = args;
  switch (tag) {
    case 'Date':
      return new Date(first);
    case 'BigInt':
      return BigInt(first);
    case 'RegExp':
      return new RegExp(first, second);
    case 'Object':
      return Object(read(first));
    case 'URL':
      return new URL(first);
    case 'URLSearchParams':
      return new URLSearchParams(first);
    case 'ArrayBuffer':
      return Uint8Array.from(Buffer.from(first, 'base64')).buffer;
    case 'Buffer':
      return Buffer.from((read(first) as string[])[0], 'base64');
    case 'Set':
      return args.reduce((set, place) => set.add(read(place)), begin(new Set()));
    case 'Map': {
      const map = begin(new Map());
      for (let at = 0; at < args.length; at += 2) map.set(read(args[at]), read(args[at + 1]));
      return map;
    }
    case 'null': {
      const bare = begin(Object.create(null));
      for (let at = 0; at < args.length; at += 2) bare[args[at]] = read(args[at + 1]);
      return bare;
    }
    case 'Instance': {
      const prototype = read(first) as object;
      const instance = begin(
        second ? Object.setPrototypeOf([], prototype) : Object.create(prototype),
      );
      for (let at = 2; at < args.length; at += 3) {
        const key = read(args[at]) as string;
        const configurable = !(second && key === 'length');
        Object.defineProperty(instance, key, {
          value: read(args[at + 1]),
          enumerable: args[at + 2],
          writable: true,
          configurable,
        });
      }
      return instance;
    }
    default:
      if (VIEW.test(tag)) {
        return Reflect.construct(Reflect.get(globalThis, tag), [read(first), second, third]);
      }
      return (
        dig(globalThis, ['Temporal', tag.slice('Temporal.'.length)]) as {
          from(text: string): unknown;
        }
      ).from(first);
  }
}
