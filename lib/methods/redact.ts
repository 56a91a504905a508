// Copies a value for a log, with secrets removed and its size limited.
import { attempt } from '../util/attempt.js';
import { logText } from '../util/text.js';
import { errorClassOf, isObject } from '../util/values.js';
import { hideSecrets, isSecretName, REDACTED } from './secrets.js';

const MOST = { depth: 5, items: 50, characters: 500 };
/** For one whole copy. Objects that hold each other would multiply the limits above. */
const MOST_IN_ALL = { values: 1000, characters: 20_000 };
const UNREADABLE = '[unreadable]';
const CUT = '…';

/** A bounded copy that JSON can hold, without what looks like a secret. It never throws. */
export function redact(value: unknown): unknown {
  return new Copier().copy(() => value);
}

/** The same for the arguments of a call, which share one bound. */
export function redactArguments(args: readonly unknown[]): unknown[] {
  const copier = new Copier();
  return args.slice(0, MOST.items).map((value) => copier.copy(() => value));
}

class Copier {
  private readonly left = { ...MOST_IN_ALL };
  private readonly parents: object[] = [];

  /** `read` may run a getter of the app's. */
  copy(read: () => unknown): unknown {
    this.left.values--;
    return attempt(() => this.value(read()), UNREADABLE);
  }

  private get isFull(): boolean {
    return this.left.values <= 0 || this.left.characters <= 0;
  }

  private value(value: unknown): unknown {
    if (typeof value === 'string') return this.text(value);
    if (typeof value === 'function') return '[function]';
    if (typeof value === 'bigint' || typeof value === 'symbol') return this.text(String(value));
    if (!isObject(value)) return value;
    if (value instanceof Date || value instanceof URL) return this.value(value.toJSON());
    if (isOpaque(value) || this.parents.length === MOST.depth || this.parents.includes(value)) {
      return `[${this.text(errorClassOf(Object.getPrototypeOf(value) ?? {}))}]`;
    }
    this.parents.push(value);
    try {
      return Array.isArray(value) || value instanceof Set ? this.list(value) : this.fields(value);
    } finally {
      this.parents.pop();
    }
  }

  private text(text: string): string {
    const isCut = text.length > MOST.characters;
    const shown = logText(hideSecrets(text.slice(0, MOST.characters), isCut)) + (isCut ? CUT : '');
    this.left.characters -= shown.length;
    return shown;
  }

  /** Headers come as pairs of a name and a value, or as one flat list of those. */
  private list(items: Iterable<unknown>): unknown[] {
    const shown: unknown[] = [];
    let isSecret = false;
    for (const item of items) {
      if (shown.length === MOST.items) break;
      if (this.isFull) return [...shown, CUT];
      shown.push(this.copy(() => (isSecret ? REDACTED : item)));
      isSecret = shown.length % 2 === 1 && namesSecret(item);
    }
    return shown;
  }

  private fields(holder: Record<string, unknown>): object {
    const isMap = holder instanceof Map;
    const read = (key: unknown): unknown => (isMap ? holder.get(key) : holder[key as string]);
    const shown: Array<[string, unknown]> = [];
    for (const key of isMap ? holder.keys() : Object.keys(holder)) {
      if (shown.length === MOST.items) break;
      if (this.isFull) return Object.fromEntries([...shown, [CUT, CUT]]);
      const name = String(key);
      const isSecret = (): boolean =>
        isSecretName(name) || (name === 'value' && namesSecret(read('name') ?? read('key')));
      shown.push([this.text(name), this.copy(() => (isSecret() ? REDACTED : read(key)))]);
    }
    return Object.fromEntries(shown);
  }
}

/** Whether a value is itself a name, such as `x-api-key`, and a secret's. */
function namesSecret(value: unknown): boolean {
  return typeof value === 'string' && /^[\w.-]{1,64}$/.test(value) && isSecretName(value);
}

/** Requests and responses hold credentials under plain names, such as rawHeaders. */
function isOpaque(value: object): boolean {
  return (
    ArrayBuffer.isView(value) ||
    value instanceof Error ||
    'pipe' in value ||
    ('raw' in value && 'headers' in value)
  );
}
